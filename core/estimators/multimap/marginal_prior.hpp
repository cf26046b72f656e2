#pragma once

#include <span>
#include <vector>

#include "core/estimators/multimap/window.hpp"

namespace cairn {

/// What the keyframes and landmarks that have left the window say about those in it (Herath §5.4.3).
/// It has a block for each keyframe of the window, and owns the pivot of their steps.
class MarginalPrior {
 public:
  /// Adds a block for a new keyframe, and moves the pivot there to keep the equations well scaled.
  /// The first keyframe is tied to where it stands, which defines `map`.
  void append(const WindowKeyframe& keyframe);

  void add_to(std::span<const WindowKeyframe> keyframes, NormalEquations& equations) const;

  /// Becomes `equations`, which were linearised at `keyframes` and include this prior, with the keyframe at
  /// `leaving` eliminated.
  void absorb(const NormalEquations& equations, std::span<const WindowKeyframe> keyframes, std::size_t leaving);

  [[nodiscard]] const Vector3& pivot() const { return pivot_; }

 private:
  void move_pivot(const Vector3& pivot);

  Vector3 pivot_ = Vector3::Zero();
  std::vector<Pose> origins_;  ///< The keyframes' poses at which the step is zero.
  Eigen::MatrixXd hessian_;    ///< Both triangles.
  Eigen::VectorXd gradient_;
};

}  // namespace cairn
