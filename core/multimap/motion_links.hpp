#pragma once

#include <vector>

#include "core/estimators/estimator.hpp"
#include "core/multimap/window_state.hpp"

namespace cairn {

/// A link that has only what the motion model says.
MotionLink link_by_model(TimeNs from, TimeNs to, const UncertainPose& T_previous_body);

void integrate_imu(MotionLink& link, std::span<const ImuSample> samples, const InertialState& before,
                   const SelfCalibration& learnt, const ImuCalibration& imu);

/// Puts no motion at all in the model's place. `is_seen` if the camera measured the later keyframe.
void hold_at_rest(MotionLink& link, bool is_seen);

/// Keeps the last seconds of IMU and wheel samples, and turns them into the links between keyframes.
class MotionLinks {
 public:
  explicit MotionLinks(const EstimatorSettings& settings) : imu_(settings.imu), wheels_(settings.wheels) {}

  void take_samples(const Keyframe& keyframe);

  /// The link from the keyframe at `from`, whose state is `before`, to this one.
  [[nodiscard]] MotionLink make(TimeNs from, const KeyframeState& before, const KeyframeHead& keyframe,
                                const SelfCalibration& learnt, const InertialUncertainty& uncertainty) const;

  /// Integrates again if samples have come since, or the biases or the time offset have moved too far for a linear
  /// correction. Once its samples are gone, the link stays as it is.
  void refresh(MotionLink& link, const KeyframeState& before, const SelfCalibration& learnt) const;

 private:
  void hold_if_at_rest(MotionLink& link, const KeyframeState& before, const KeyframeHead& keyframe,
                       const InertialUncertainty& uncertainty) const;

  std::optional<ImuCalibration> imu_;
  std::optional<WheelCalibration> wheels_;
  std::vector<ImuSample> imu_samples_;
  std::vector<WheelSample> wheel_samples_;
  TimeNs newest_ = 0;
};

}  // namespace cairn
