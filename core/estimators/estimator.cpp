#include "core/estimators/estimator.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/estimators/multimap/smoother.hpp"
#include "core/estimators/multimap/tracker.hpp"
#include "core/vision/image_feature_tracker.hpp"
#include "core/vision/listed_feature_tracker.hpp"

namespace cairn {
namespace {

constexpr std::array<std::string_view, 1> kNames{"multimap"};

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
  require(rig.is_stereo(), settings.name + " needs two cameras that are apart");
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

}  // namespace

std::span<const std::string_view> estimator_names() { return kNames; }

Estimator make_estimator(const StereoRig& rig, const EstimatorSettings& settings) {
  check(rig, settings);
  std::unique_ptr<FeatureTracker> features;
  if (settings.is_feature_level) {
    features = std::make_unique<ListedFeatureTracker>(TrackTable::kSlots);
  } else {
    features = std::make_unique<ImageFeatureTracker>(rig, settings.masks, TrackTable::kSlots, kMaxFeatures);
  }
  return {std::make_unique<MultiMapTracker>(rig, settings, std::move(features)),
          std::make_unique<MultiMapSmoother>(rig, settings)};
}

}  // namespace cairn
