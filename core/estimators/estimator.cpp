#include "core/estimators/estimator.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/vision/image_feature_tracker.hpp"

namespace cairn {

void require(bool holds, const std::string& otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

void check_settings(const StereoRig& rig, const EstimatorSettings& settings) {
  const int width = rig.cameras[kLeft].width();
  const int height = rig.cameras[kLeft].height();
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
  const RigBelief& prior = settings.rig_prior;
  require(prior.correction.allFinite() && prior.sigma.allFinite() && prior.sigma.minCoeff() > 0,
          "the rig's prior must be finite, with sigmas above zero");
  require(!settings.wheels || settings.wheels->rate_hz > 0, "the wheels' rate must be above zero");
  for (const Image& mask : settings.masks) {
    require(mask.empty() || (mask.width() == width && mask.height() == height), "a mask must have the images' size");
  }
}

void require_stereo(const StereoRig& rig, const EstimatorSettings& settings) {
  require(rig.is_stereo() && settings.filters.uses_stereo,
          settings.name + " needs two cameras that are apart (one will do for bearing, or for ekf with an IMU)");
}

std::unique_ptr<FeatureTracker> make_feature_tracker(const StereoRig& rig, const EstimatorSettings& settings,
                                                     std::size_t slots, int thorough_from) {
  if (settings.front_end.make_tracker != nullptr) return settings.front_end.make_tracker(slots);
  return std::make_unique<ImageFeatureTracker>(rig, settings.masks, slots, kMaxFeatures, thorough_from);
}

}  // namespace cairn
