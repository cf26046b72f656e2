#pragma once

#include "core/multimap/window_state.hpp"

namespace cairn {

/// What the keyframes and landmarks that have left the window say about those in it (Herath §5.4.3).
/// Its cost is 2 g^T x + x^T H x, where x is the step from the state at which the Schur complement was taken.
/// It has a block for each keyframe of the window, and owns the pivot of their steps.
class MarginalPrior {
 public:
  /// Starts from a state with one keyframe, and how far each part of its step may be from zero.
  void start(const WindowState& state, const Eigen::VectorXd& sigmas);

  /// Adds a block, of which nothing is known, for a new keyframe.
  void append(const KeyframeState& keyframe);

  void add_to(const WindowState& state, NormalEquations& equations) const;

  /// Becomes `equations`, which were linearised at `state` and include this prior, with the keyframe at `leaving`
  /// eliminated. The pivot moves to the newest keyframe, which keeps the equations well scaled far from the origin.
  /// False if the keyframe's own equations were not positive definite, and had to be damped.
  [[nodiscard]] bool absorb(const NormalEquations& equations, const WindowState& state, std::size_t leaving);

  /// Forgets a little of the parts of the state from `first` on, which wander by these variances.
  void loosen(Eigen::Index first, const Eigen::VectorXd& variances);

  /// The rig's correction has changed by this, give or take what `loosen` is told.
  void move_rig(const RigVector& change) { origin_.learnt.rig += change; }

  [[nodiscard]] const Vector3& pivot() const { return pivot_; }

 private:
  void move_pivot(const Vector3& pivot);

  Vector3 pivot_ = Vector3::Zero();
  WindowState origin_;       ///< Where the step is zero.
  Eigen::MatrixXd hessian_;  ///< Both triangles.
  Eigen::VectorXd gradient_;
};

}  // namespace cairn
