#pragma once

#include <optional>
#include <vector>

#include "core/estimators/keyframe.hpp"
#include "core/geometry/learnt_rig.hpp"
#include "core/motion/imu_preintegration.hpp"
#include "core/motion/wheel_preintegration.hpp"

// The local map: what the smooth stage solves for, and what it knows.
//
// A keyframe's step is a motion of the map's space, not of the body: a shift, then a turn about one pivot that
// all keyframes share. Moving the whole map is then the same step for every keyframe, whatever the estimates are.
// So terms that were linearised at different times agree on what cannot be observed, and marginalisation invents
// no knowledge of where the map is or which way it faces (the invariant error of Barrau and Bonnabel).

namespace cairn {

/// The step of the self-calibration: the IMU's time offset and the wheels' two scales.
constexpr int kCalibrationSize = 3;
constexpr int kTimeOffset = 0;
constexpr int kWheelScales = 1;
using CalibrationVector = Eigen::Matrix<double, kCalibrationSize, 1>;

/// A keyframe's step: shift and turn, and with an IMU also velocity, gyro bias and accelerometer bias.
constexpr int kPoseSize = 6;
constexpr int kInertialStateSize = 15;

struct KeyframeState {
  Pose T_local_body;
  InertialState inertial;
  Vector6 twist = Vector6::Zero();  ///< As in `Keyframe`. It is not solved for.
};

/// What is solved for, other than the landmarks.
struct WindowState {
  SelfCalibration learnt;
  LearntRig cameras;                     ///< With `learnt.rig`.
  std::vector<KeyframeState> keyframes;  ///< Oldest first.
  int state_size = kPoseSize;
  int rig_size = 0;  ///< So many of the rig's parameters are solved for: none, or those of the sensors that there are.

  /// Where a keyframe's step begins in the whole step. That opens with the self-calibration. The rig comes last, so
  /// that one Cholesky factor gives each covariance both with the rig known and without.
  [[nodiscard]] Eigen::Index offset(std::size_t keyframe) const {
    return kCalibrationSize + static_cast<Eigen::Index>(keyframe) * state_size;
  }
  [[nodiscard]] Eigen::Index rig_offset() const { return offset(keyframes.size()); }
  [[nodiscard]] Eigen::Index size() const { return rig_offset() + rig_size; }

  [[nodiscard]] WindowState stepped(const Eigen::VectorXd& step, const Vector3& pivot) const;

  /// The step that takes `origin` here.
  [[nodiscard]] Eigen::VectorXd step_from(const WindowState& origin, const Vector3& pivot) const;
};

/// What is known of the motion between two keyframes, other than by landmarks.
struct MotionLink {
  TimeNs from = 0;
  TimeNs to = 0;
  Pose T_previous_body;  ///< By the motion model, or no motion at all at rest.
  Matrix6 information = Matrix6::Identity();
  std::optional<ImuDelta> imu;
  Eigen::Matrix<double, 9, 9> imu_information = Eigen::Matrix<double, 9, 9>::Identity();
  std::optional<WheelDelta> wheels;
  bool is_at_rest = false;
};

struct WindowKeyframe {
  KeyframeId id = 0;
  TimeNs time = 0;
  std::optional<MotionLink> link;  ///< Empty once the keyframe before has left: the prior then holds it.
};

/// Pixels are kept as they were measured, so that they are always read with the newest rig.
struct Observation {
  int keyframe = 0;  ///< Index into the window.
  std::size_t eye = kLeft;
  Pixel first = Pixel::Zero();
  std::optional<Pixel> second;  ///< In the right eye, where both see it.
  Matrix2 first_whitening = Matrix2::Identity();
  /// Takes the second residual less the first to standard deviations along the epipolar curve and across it. Both come
  /// from one patch, so they share most of their error; this is the (u, v, d) model of Herath §4.3.1. Across the curve
  /// there is nothing to learn but the rig.
  Matrix2 stereo_whitening = Matrix2::Zero();
  /// The whitening allows for the errors that this shares with its landmark's others. Whether it is an outlier is
  /// judged without that: by its squared error times this.
  double strictness = 1;
  AnchoredPoint guess;  ///< In the body's frame, as the track stage had it.
};

struct WindowLandmark {
  LandmarkId id = 0;
  AnchoredPoint point;
  Matrix3 covariance = Matrix3::Zero();   ///< Given the keyframes.
  std::vector<Observation> observations;  ///< Oldest first.
  bool confirmed = false;                 ///< Until then it takes no part, and has no `point`.
  bool rejected = false;
};

/// A quadratic cost in the step x: cost + 2 gradient^T x + x^T hessian x.
struct NormalEquations {
  explicit NormalEquations(Eigen::Index size)
      : hessian(Eigen::MatrixXd::Zero(size, size)), gradient(Eigen::VectorXd::Zero(size)) {}

  Eigen::MatrixXd hessian;  ///< Only the lower triangle is kept up.
  Eigen::VectorXd gradient;
  double cost = 0;
};

}  // namespace cairn
