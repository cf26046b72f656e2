#include "core/estimators/estimator.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/estimators/bearing/bearing_slam.hpp"
#include "core/estimators/fastslam/fastslam.hpp"
#include "core/estimators/filters/filter_relay.hpp"
#include "core/estimators/filters/filter_tracker.hpp"
#include "core/estimators/kalman/kalman_filter.hpp"
#include "core/estimators/multimap/smoother.hpp"
#include "core/estimators/multimap/tracker.hpp"
#include "core/estimators/scanmatch/scan_matcher.hpp"
#include "core/vision/image_feature_tracker.hpp"
#include "core/vision/listed_feature_tracker.hpp"

namespace cairn {
namespace {

constexpr std::array<std::string_view, 6> kNames{"multimap", "ekf", "ukf", "fastslam", "bearing", "scanmatch"};

void require(bool holds, const std::string& otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

void check(const StereoRig& rig, const EstimatorSettings& settings) {
  const int width = rig.cameras[kLeft].width();
  const int height = rig.cameras[kLeft].height();
  require(std::ranges::find(kNames, settings.name) != kNames.end(), "there is no estimator named " + settings.name);
  require(std::min(width, height) >= kMinImageSide && std::max(width, height) <= kMaxImageSide,
          "each side of the images must be from " + std::to_string(kMinImageSide) + " to " +
              std::to_string(kMaxImageSide) + " pixels");
  require(rig.cameras[kRight].width() == width && rig.cameras[kRight].height() == height,
          "the two cameras must have one image size");
  require(settings.window_keyframes >= 3 && settings.window_keyframes < kMaxWindowKeyframes,
          "the window must hold from 3 to " + std::to_string(kMaxWindowKeyframes - 1) + " keyframes");
  require(settings.pixel_sigma_px > 0 && settings.disparity_sigma_px > 0, "the pixel noise must be above zero");
  require(settings.max_coast_s >= 0, "the time to coast must not be negative");
  if (const auto& imu = settings.imu) {
    require(std::min({imu->rate_hz, imu->gyro_noise, imu->accel_noise, imu->gyro_walk, imu->accel_walk}) > 0,
            "the IMU's rate and noise figures must be above zero");
  }
  require(!settings.wheels || settings.wheels->rate_hz > 0, "the wheels' rate must be above zero");
  for (const Image& mask : settings.masks) {
    require(mask.empty() || (mask.width() == width && mask.height() == height), "a mask must have the images' size");
  }
}

StereoRig left_alone(const StereoRig& rig) {
  return {{rig.cameras[kLeft], rig.cameras[kLeft]}, {rig.T_body_camera[kLeft], rig.T_body_camera[kLeft]}};
}

std::unique_ptr<FeatureTracker> make_feature_tracker(const StereoRig& rig, const EstimatorSettings& settings,
                                                     std::size_t slots, const CornerGridOptions& corners = {}) {
  if (settings.is_feature_level) return std::make_unique<ListedFeatureTracker>(slots);
  return std::make_unique<ImageFeatureTracker>(rig, settings.masks, slots, kMaxFeatures, corners);
}

Estimator stages_of(std::unique_ptr<Filter> filter, const FilterTraits& traits, const StereoRig& rig,
                    const EstimatorSettings& settings) {
  return {std::make_unique<FilterTracker>(std::move(filter), traits, settings),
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
  check(rig, settings);
  if (settings.name == "ekf" || settings.name == "ukf") return make_kalman(rig, settings);
  const FilterSettings& filters = settings.filters;
  require(settings.name == "multimap" || !settings.is_feature_level,
          settings.name + " needs images, and a feature-level simulation has none");
  if (settings.name == "bearing") {
    require(filters.bearing_particles > 0, "there must be a particle");
    return stages_of(std::make_unique<BearingSlam>(rig, settings), {.is_stereo = false}, rig, settings);
  }
  require(rig.is_stereo() && filters.uses_stereo,
          settings.name + " needs two cameras that are apart (one will do for bearing, or for ekf with an IMU)");
  if (settings.name == "fastslam") {
    require(filters.fastslam_particles > 0 && filters.fastslam_index_mb > 0,
            "there must be a particle, and memory for the index");
    return stages_of(std::make_unique<FastSlam>(rig, settings), {}, rig, settings);
  }
  if (settings.name == "scanmatch") {
    require(filters.scanmatch_points == "canny" || filters.scanmatch_points == "harris",
            "there is no detector named " + filters.scanmatch_points);
    return stages_of(std::make_unique<ScanMatcher>(rig, settings), {.keeps_landmarks = false}, rig, settings);
  }
  auto features = make_feature_tracker(rig, settings, TrackTable::kSlots, {.thorough_from = WorkCounts{}.features});
  return {std::make_unique<MultiMapTracker>(rig, settings, std::move(features)),
          std::make_unique<MultiMapSmoother>(rig, settings)};
}

}  // namespace cairn
