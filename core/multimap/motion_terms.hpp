#pragma once

#include "core/multimap/window_state.hpp"

namespace cairn {

/// How far the self-calibration may be from its starting values, and how far it wanders in a second. The wheels'
/// scale for turning changes with the ground.
inline constexpr std::array<double, kCalibrationSize> kCalibrationSigma{0.02, 0.1, 0.3};
inline constexpr std::array<double, kCalibrationSize> kCalibrationWalk{1e-5, 1e-3, 3e-3};

/// The first keyframe defines `local`. This, in m and rad, is far below any real error, yet kind to the digits.
constexpr double kOriginSigma = 1e-5;
/// With an IMU it may be on the move. The biases are those of a cheap part at power-on.
constexpr double kSpeedSigma = 10;
constexpr double kGyroBiasSigma = 0.1;
constexpr double kAccelBiasSigma = 0.1;

/// A wheel residual of this many sigmas has half its weight (Cauchy).
constexpr double kSlipSigmas = 2.5;

/// A residual between two keyframes, with its derivative by the steps of the self-calibration, the earlier
/// keyframe, the later one and the wheels' and IMU's part of the rig, side by side.
template <int Rows>
struct MotionResidual {
  static constexpr int kBefore = kCalibrationSize;
  static constexpr int kAfter = kBefore + kInertialStateSize;
  static constexpr int kRig = kAfter + kInertialStateSize - kCameraParameters;  ///< Add a parameter's index to it.
  static constexpr int kColumns = kRig + kRigSize;

  Eigen::Matrix<double, Rows, 1> value;
  Eigen::Matrix<double, Rows, kColumns> jacobian = Eigen::Matrix<double, Rows, kColumns>::Zero();
};

/// Two keyframes that follow each other, as estimated.
struct KeyframePair {
  const KeyframeState& before;
  const KeyframeState& after;
  const SelfCalibration& learnt;
  const Vector3& pivot;
};

/// How the motion differs from `T_previous_body`, along the earlier keyframe's axes.
MotionResidual<6> pose_residual(const Pose& T_previous_body, const KeyframePair& pair);

/// Position, rotation and velocity against `delta` (Sjanic §2), then the change of each bias.
MotionResidual<15> imu_residual(const ImuDelta& delta, const ImuCalibration& imu, const KeyframePair& pair);

/// Of `imu_residual`.
Eigen::Matrix<double, 15, 15> imu_information(const MotionLink& link, const ImuCalibration& imu);

/// The chord, then roll, pitch and yaw, against `delta` with the learnt scales.
MotionResidual<6> wheel_residual(const WheelDelta& delta, const WheelCalibration& wheels, const KeyframePair& pair);

struct MotionSensors {
  ImuCalibration imu;
  WheelCalibration wheels;
};

/// Adds what ties keyframe `index` to the one before.
void add_motion_terms(const MotionLink& link, const MotionSensors& sensors, const WindowState& state, std::size_t index,
                      const Vector3& pivot, NormalEquations& equations);

}  // namespace cairn
