#include "daemon/config/estimator_keys.hpp"

#include "core/experiments/estimators.hpp"
#include "core/experiments/kalman/landmark_model.hpp"

namespace cairn {

std::vector<ConfigKey> estimator_keys(EstimatorSettings& settings) {
  FilterSettings& filters = settings.filters;
  return {
      key("estimator.name", settings.name, {estimator_names().begin(), estimator_names().end()}),
      key("estimator.window_keyframes", settings.window_keyframes, 3, kMaxWindowKeyframes - 1),
      key("estimator.pixel_sigma_px", settings.pixel_sigma_px, 0.01, 10),
      key("estimator.disparity_sigma_px", settings.disparity_sigma_px, 0.01, 10),
      key("estimator.max_coast_s", settings.max_coast_s, 0.01, 3600),
      key("estimator.stereo", filters.uses_stereo),
      key("kalman.landmarks", filters.kalman_landmarks, 20, 250),
      key("kalman.model", filters.kalman_model, {kKalmanModelNames.begin(), kKalmanModelNames.end()}),
      key("kalman.correct_depth_bias", filters.corrects_depth_bias),
      key("fastslam.particles", filters.fastslam_particles, 1, 1000),
      key("fastslam.index_mb", filters.fastslam_index_mb, 1, 2048),
      key("bearing.particles", filters.bearing_particles, 1, 1000),
      key("bearing.match_all", filters.bearing_matches_all),
      key("scanmatch.points", filters.scanmatch_points, {"canny", "harris"}),
  };
}

}  // namespace cairn
