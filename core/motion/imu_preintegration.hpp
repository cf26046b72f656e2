#pragma once

#include <array>
#include <span>

#include "core/motion/samples.hpp"

namespace cairn {

/// The IMU's motion over an interval, along the body's axes at its start, as if in free fall from rest
/// (preintegration: Lupton and Sukkarieh, Forster et al.). Errors are position, rotation (from the left), velocity.
struct ImuDelta {
  double duration_s = 0;
  Vector3 position = Vector3::Zero();
  Quaternion rotation = Quaternion::Identity();
  Vector3 velocity = Vector3::Zero();
  Eigen::Matrix<double, 9, 9> covariance = Eigen::Matrix<double, 9, 9>::Zero();
  /// By the gyro's bias, the accelerometer's bias and the time offset.
  Eigen::Matrix<double, 9, 7> jacobian = Eigen::Matrix<double, 9, 7>::Zero();
  /// The values of those three that it was integrated with.
  Eigen::Matrix<double, 7, 1> integrated_at = Eigen::Matrix<double, 7, 1>::Zero();
  /// By the IMU's part of the rig's correction, and the value of that.
  Eigen::Matrix<double, 9, kImuParameters> d_rig = Eigen::Matrix<double, 9, kImuParameters>::Zero();
  Eigen::Matrix<double, kImuParameters, 1> rig_at = Eigen::Matrix<double, kImuParameters, 1>::Zero();
  Vector3 last_turn_rate = Vector3::Zero();
  /// Where no samples show gravity the body is taken not to fall. These are that time, and its
  /// integral over the interval.
  double unmeasured_s = 0;
  double unmeasured_s2 = 0;
  bool is_measured = true;       ///< Otherwise part of it is a guess, with a covariance to match.
  bool is_turn_measured = true;  ///< The same for its rotation alone.
  /// Whether the gyro, and the accelerometer, is believed again after a fault, which may have changed its bias.
  std::array<bool, 2> resumes{};
  bool is_final = true;  ///< Otherwise the samples ended before the interval did, and more may come.

  /// What gravity adds to the velocity, and to the mean velocity, along the axes of a level frame.
  [[nodiscard]] Vector3 fall() const { return {0, 0, -kGravity * (duration_s - unmeasured_s)}; }
  [[nodiscard]] Vector3 mean_fall() const {
    return {0, 0, -kGravity * (duration_s / 2 - (unmeasured_s > 0 ? unmeasured_s2 / duration_s : 0))};
  }
};

/// The symmetric matrices of the gyro's and the accelerometer's errors of gain in a correction. A reading has its bias
/// taken out, is multiplied by one plus its matrix, and is then turned by the error of the mounting.
Matrix3 gyro_gain_error(const RigVector& rig);
inline Matrix3 accel_gain_error(const RigVector& rig) { return rig.segment<3>(kAccelGain).asDiagonal(); }

/// The derivative of `gyro_gain_error(rig) * vector` by the gyro's gains.
Eigen::Matrix<double, 3, 6> d_gyro_gain(const Vector3& vector);

/// Integrates from `from` to `to` on the camera's clock. The samples are in order, along the body's axes, and need
/// not cover the interval: gaps and bad samples only make the covariance larger. Does not allocate.
ImuDelta preintegrate(std::span<const ImuSample> samples, TimeNs from, TimeNs to, const InertialState& biases,
                      double time_offset_s, const ImuCalibration& imu, const RigVector& rig = RigVector::Zero());

/// Where `delta` takes the body. Updates the velocity in `state`.
Pose propagate(const Pose& T_map_body, InertialState& state, const ImuDelta& delta, const ImuCalibration& imu);

/// Whether the samples show nothing but gravity and noise. So do those of a smooth, steady drive.
bool is_quiet(std::span<const ImuSample> samples, const Vector3& gyro_bias, double bias_variance,
              const ImuCalibration& imu);

}  // namespace cairn
