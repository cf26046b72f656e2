#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/estimators/keyframe.hpp"
#include "core/geometry/ray.hpp"

// The local map: what the smooth stage solves for, and what it knows.
//
// A keyframe's step is a motion of the map's space, not of the body: a shift, then a turn about one pivot that
// all keyframes share. Moving the whole map is then the same step for every keyframe, whatever the estimates are.
// So terms that were linearised at different times agree on what cannot be observed, and marginalisation invents
// no knowledge of where the map is or which way it faces (the invariant error of Barrau and Bonnabel).

namespace cairn {

constexpr int kStateSize = 6;

/// The motion from the keyframe before, as the motion model knows it.
struct MotionLink {
  Pose T_previous_body;
  Matrix6 information = Matrix6::Identity();
};

struct WindowKeyframe {
  KeyframeId id = 0;
  TimeNs time = 0;
  Pose T_map_body;
  std::optional<MotionLink> link;  ///< Empty once the keyframe before has left: the prior then holds it.
};

struct Observation {
  int keyframe = 0;  ///< Index into the window.
  Ray first;
  std::optional<Ray> second;  ///< The other eye.
  Matrix2 first_whitening = Matrix2::Identity();
  /// Of the second residual less the first. Both come from one patch, so they share most of their error; this is
  /// the (u, v, d) model of Herath §4.3.1.
  Matrix2 disparity_whitening = Matrix2::Identity();
  double inverse_range = 0;  ///< As the track stage had it.
};

struct WindowLandmark {
  LandmarkId id = 0;
  AnchoredPoint point;
  Matrix3 covariance = Matrix3::Zero();   ///< Given the keyframes.
  std::vector<Observation> observations;  ///< Oldest first.
  bool confirmed = false;                 ///< Until then it takes no part, and has no `point`.
  bool rejected = false;
};

/// A quadratic cost in the keyframes' steps x: cost + 2 gradient^T x + x^T hessian x.
struct NormalEquations {
  explicit NormalEquations(std::size_t keyframes = 0)
      : hessian(Eigen::MatrixXd::Zero(offset(keyframes), offset(keyframes))),
        gradient(Eigen::VectorXd::Zero(offset(keyframes))) {}

  static Eigen::Index offset(std::size_t keyframe) { return static_cast<Eigen::Index>(keyframe) * kStateSize; }

  Eigen::MatrixXd hessian;  ///< Only the lower triangle is kept up.
  Eigen::VectorXd gradient;
  double cost = 0;
};

inline Pose stepped(const Pose& T_map_body, const Vector6& step, const Vector3& pivot) {
  const Quaternion turn = rotation_exp(step.tail<3>());
  return Pose{turn, pivot - turn * pivot + step.head<3>()} * T_map_body;
}

/// The step that takes `from` to `to`.
inline Vector6 step_between(const Pose& to, const Pose& from, const Vector3& pivot) {
  const Pose motion = to * from.inverse();
  Vector6 step;
  step << motion * pivot - pivot, rotation_log(motion.rotation);
  return step;
}

}  // namespace cairn
