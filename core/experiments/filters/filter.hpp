#pragma once

#include <span>
#include <vector>

#include "core/estimators/keyframe.hpp"
#include "core/motion/wheel_preintegration.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// What is known of the motion from one frame to the next before the images are looked at.
struct ExpectedMotion {
  TimeNs from = 0;
  TimeNs to = 0;         ///< Equal to `from` at the first frame.
  UncertainPose steady;  ///< `T_before_after` at constant velocity.
  UncertainPose best;    ///< The same with the gyro's turn and the wheels' way, where they work.
  std::optional<Quaternion> gyro_turn;
  std::optional<WheelDelta> wheels;
  std::span<const ImuSample> imu_samples;  ///< Along the body's axes.

  [[nodiscard]] double duration_s() const { return to_seconds(to - from); }
  [[nodiscard]] bool is_aided() const { return gyro_turn || wheels; }

  /// `best`, with room for wheels that slip.
  [[nodiscard]] UncertainPose loose() const { return {best.pose, best.covariance + steady.covariance}; }
};

struct FilterStep {
  UncertainPose T_before_after;  ///< How the body moved, without what the filter mended of its earlier errors.
  bool is_measured = false;      ///< By the camera.
  bool is_jump = false;          ///< What it mended is too much to pass for motion.
  int features = 0;
  int inliers = 0;
};

/// An estimator that does all its work frame by frame. `FilterTracker` makes a track stage of it.
class Filter {
 public:
  virtual ~Filter() = default;

  /// Before the first step.
  virtual void start(const UncertainPose& T_local_body) = 0;

  /// `frame` is null while the camera is silent.
  virtual FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) = 0;

  [[nodiscard]] virtual FilterBelief belief() const = 0;

  /// The landmarks in the last frame, each with its left pixel.
  [[nodiscard]] virtual std::vector<KeyframeFeature> features() const = 0;
};

/// How the stages around a filter must treat it.
struct FilterTraits {
  bool is_stereo = true;        ///< Otherwise its ranges are too unsure for places and loops.
  bool keeps_landmarks = true;  ///< A landmark has the same id from keyframe to keyframe.
  bool uses_gravity = false;    ///< It integrates the accelerometer, and so mends its own tilt.

  /// Added to a measured keyframe's `motion_covariance`, in m^2 and rad^2, where the landmarks that gave the motion
  /// are stored too: the batch solution must not count them twice.
  [[nodiscard]] double repeated_variance() const { return keeps_landmarks ? 0.25 : 0; }
};

}  // namespace cairn
