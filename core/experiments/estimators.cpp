#include "core/experiments/estimators.hpp"

#include <algorithm>

#include "core/experiments/bearing/bearing_slam.hpp"
#include "core/experiments/fastslam/fastslam.hpp"
#include "core/experiments/filters/filter_stages.hpp"
#include "core/experiments/kalman/kalman_filter.hpp"
#include "core/experiments/scanmatch/scan_matcher.hpp"
#include "core/multimap/multimap.hpp"

namespace cairn {
namespace {

constexpr std::array<std::string_view, 6> kNames{"multimap", "ekf", "ukf", "fastslam", "bearing", "scanmatch"};

StereoRig left_alone(const StereoRig& rig) {
  return {{rig.cameras[kLeft], rig.cameras[kLeft]}, {rig.T_body_camera[kLeft], rig.T_body_camera[kLeft]}};
}

Estimator stages_of(std::unique_ptr<Filter> filter, const FilterTraits& traits, const StereoRig& rig,
                    const EstimatorSettings& settings) {
  return {std::make_unique<FilterTracker>(std::move(filter), traits, settings,
                                          rig.T_body_camera[kLeft].rotation * -Vector3::UnitY()),
          std::make_unique<FilterRelay>(rig, traits)};
}

Estimator make_kalman(const StereoRig& whole_rig, const EstimatorSettings& settings) {
  const FilterSettings& filters = settings.filters;
  const StereoRig rig = filters.uses_stereo ? whole_rig : left_alone(whole_rig);
  const auto* const name = std::ranges::find(kKalmanModelNames, filters.kalman_model);
  require(name != kKalmanModelNames.end(), "there is no Kalman model named " + filters.kalman_model);
  const auto model = static_cast<KalmanModel>(name - kKalmanModelNames.begin());
  require(filters.kalman_landmarks > 0 && filters.kalman_landmarks <= kMaxFeatures,
          "the state must hold from 1 to " + std::to_string(kMaxFeatures) + " landmarks");
  require(rig.is_stereo() || settings.imu, settings.name + " with one camera needs an IMU");
  require(rig.is_stereo() || model == KalmanModel::kUvd, "the model " + filters.kalman_model + " needs stereo");
  require(!filters.corrects_depth_bias || model != KalmanModel::kUvd,
          "the model uvd triangulates no depth, so it has no depth bias to correct");
  auto features = make_feature_tracker(rig, settings, 2 * static_cast<std::size_t>(filters.kalman_landmarks));
  return stages_of(std::make_unique<KalmanFilter>(rig, settings, model, std::move(features)),
                   {.is_stereo = rig.is_stereo(), .uses_gravity = settings.imu.has_value()}, rig, settings);
}

}  // namespace

std::span<const std::string_view> estimator_names() { return kNames; }

Estimator make_estimator(const StereoRig& rig, const EstimatorSettings& settings) {
  if (settings.name == "multimap") return make_multimap(rig, settings);
  require(std::ranges::find(kNames, settings.name) != kNames.end(), "there is no estimator named " + settings.name);
  check_settings(rig, settings);
  if (settings.name == "ekf" || settings.name == "ukf") return make_kalman(rig, settings);
  const FilterSettings& filters = settings.filters;
  require(settings.front_end.has_images, settings.name + " needs images, and this source has none");
  if (settings.name == "bearing") {
    require(filters.bearing_particles > 0, "there must be a particle");
    require(filters.bearing_method == "mended" || filters.bearing_method == "potocek",
            "bearing has no method named " + filters.bearing_method);
    return stages_of(std::make_unique<BearingSlam>(rig, settings), {.is_stereo = false}, rig, settings);
  }
  require_stereo(rig, settings);
  if (settings.name == "fastslam") {
    require(filters.fastslam_particles > 0 && filters.fastslam_index_mb > 0,
            "there must be a particle, and memory for the index");
    return stages_of(std::make_unique<FastSlam>(rig, settings), {}, rig, settings);
  }
  require(filters.scanmatch_points == "canny" || filters.scanmatch_points == "harris",
          "there is no detector named " + filters.scanmatch_points);
  require(filters.scanmatch_method == "mended" || filters.scanmatch_method == "falamaki" ||
              filters.scanmatch_method == "garcia",
          "scanmatch has no method named " + filters.scanmatch_method);
  return stages_of(std::make_unique<ScanMatcher>(rig, settings), {.keeps_landmarks = false}, rig, settings);
}

}  // namespace cairn
