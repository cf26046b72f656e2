#pragma once

#include <vector>

#include "core/estimators/estimator.hpp"
#include "core/estimators/multimap/window_state.hpp"

namespace cairn {

/// Keeps the last seconds of IMU and wheel samples, and turns them into the links between keyframes.
class MotionLinks {
 public:
  explicit MotionLinks(const EstimatorSettings& settings) : imu_(settings.imu), wheels_(settings.wheels) {}

  void take_samples(const Keyframe& keyframe);

  /// The link from the keyframe at `from`, whose state is `before`, to this one.
  [[nodiscard]] MotionLink make(TimeNs from, const KeyframeState& before, const Keyframe& keyframe,
                                const SelfCalibration& learnt, const InertialUncertainty& uncertainty) const;

  /// Integrates again if samples have come since, or the biases or the time offset have moved too far for a linear
  /// correction. Once its samples are gone, the link stays as it is.
  void refresh(MotionLink& link, const KeyframeState& before, const SelfCalibration& learnt) const;

 private:
  void integrate_imu(MotionLink& link, const KeyframeState& before, const SelfCalibration& learnt) const;
  void hold_if_at_rest(MotionLink& link, const KeyframeState& before, const Keyframe& keyframe,
                       const InertialUncertainty& uncertainty) const;

  std::optional<ImuCalibration> imu_;
  std::optional<WheelCalibration> wheels_;
  std::vector<ImuSample> imu_samples_;
  std::vector<WheelSample> wheel_samples_;
  TimeNs newest_ = 0;
};

}  // namespace cairn
