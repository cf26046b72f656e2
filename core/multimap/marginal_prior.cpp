#include "core/multimap/marginal_prior.hpp"

#include <Eigen/Cholesky>

namespace cairn {

void MarginalPrior::start(const WindowState& state, const Eigen::VectorXd& sigmas) {
  origin_ = state;
  pivot_ = state.keyframes.front().T_local_body.translation;
  hessian_ = sigmas.cwiseAbs2().cwiseInverse().asDiagonal();
  gradient_.setZero(state.size());
}

void MarginalPrior::append(const KeyframeState& keyframe) {
  const Eigen::Index before = origin_.rig_offset();
  const Eigen::Index rig = origin_.rig_size;
  origin_.keyframes.push_back(keyframe);
  NormalEquations grown(origin_.size());
  grown.hessian.topLeftCorner(before, before) = hessian_.topLeftCorner(before, before);
  grown.hessian.topRightCorner(before, rig) = hessian_.topRightCorner(before, rig);
  grown.hessian.bottomLeftCorner(rig, before) = hessian_.bottomLeftCorner(rig, before);
  grown.hessian.bottomRightCorner(rig, rig) = hessian_.bottomRightCorner(rig, rig);
  grown.gradient.head(before) = gradient_.head(before);
  grown.gradient.tail(rig) = gradient_.tail(rig);
  hessian_ = std::move(grown.hessian);
  gradient_ = std::move(grown.gradient);
}

void MarginalPrior::move_pivot(const Vector3& pivot) {
  // The old shift is the new one plus this matrix times the turn.
  const Matrix3 lever = -skew(pivot_ - pivot);
  for (std::size_t keyframe = 0; keyframe < origin_.keyframes.size(); ++keyframe) {
    const Eigen::Index at = origin_.offset(keyframe);
    hessian_.middleCols<3>(at + 3) += hessian_.middleCols<3>(at).lazyProduct(lever);
    hessian_.middleRows<3>(at + 3) += lever.transpose().lazyProduct(hessian_.middleRows<3>(at));
    gradient_.segment<3>(at + 3) += lever.transpose() * gradient_.segment<3>(at);
  }
  pivot_ = pivot;
}

void MarginalPrior::add_to(const WindowState& state, NormalEquations& equations) const {
  const Eigen::VectorXd moved = state.step_from(origin_, pivot_);
  const Eigen::VectorXd slope = gradient_ + hessian_ * moved;
  equations.hessian += hessian_;
  equations.gradient += slope;
  equations.cost += moved.dot(gradient_ + slope);
}

bool MarginalPrior::absorb(const NormalEquations& equations, const WindowState& state, std::size_t leaving) {
  const Eigen::Index first = state.offset(leaving);
  const Eigen::Index count = state.state_size;
  std::vector<Eigen::Index> kept;
  for (Eigen::Index i = 0; i < state.size(); ++i) {
    if (i < first || i >= first + count) kept.push_back(i);
  }
  const Eigen::MatrixXd full = equations.hessian.selfadjointView<Eigen::Lower>();
  Eigen::MatrixXd block = full.block(first, first, count, count);
  Eigen::LLT<Eigen::MatrixXd> own(block);
  const bool is_sound = own.info() == Eigen::Success;
  // Leaving the keyframe's part out would take it as known exactly. The least damping that works takes far less.
  constexpr int kDigits = 15;
  for (int digit = 0; digit <= kDigits && own.info() != Eigen::Success; ++digit) {
    block.diagonal().array() += block.diagonal().cwiseAbs().maxCoeff() * std::pow(10, digit - kDigits) + 1e-12;
    own.compute(block);
  }
  const Eigen::MatrixXd coupling = own.matrixL().solve(Eigen::MatrixXd(full(Eigen::seqN(first, count), kept)));
  const Eigen::MatrixXd pull = own.matrixL().solve(Eigen::MatrixXd(equations.gradient.segment(first, count)));
  hessian_ = full(kept, kept);
  hessian_.noalias() -= coupling.transpose() * coupling;
  gradient_ = equations.gradient(kept) - coupling.transpose().lazyProduct(pull);
  origin_ = state;
  origin_.keyframes.erase(origin_.keyframes.begin() + static_cast<std::ptrdiff_t>(leaving));
  move_pivot(state.keyframes.back().T_local_body.translation);
  return is_sound;
}

void MarginalPrior::loosen(Eigen::Index first, const Eigen::VectorXd& variances) {
  // Adding to variances is, by the matrix inversion lemma, taking a term of their rank from the information.
  const Eigen::Index count = variances.size();
  const Eigen::VectorXd sigmas = variances.cwiseSqrt();
  const Eigen::MatrixXd rows = sigmas.asDiagonal() * hessian_.middleRows(first, count);
  const Eigen::LLT<Eigen::MatrixXd> inner(
      Eigen::MatrixXd(Eigen::MatrixXd::Identity(count, count) + rows.middleCols(first, count) * sigmas.asDiagonal()));
  if (inner.info() != Eigen::Success) return;
  const Eigen::MatrixXd lost = inner.matrixL().solve(rows);
  const Eigen::MatrixXd pull =
      inner.matrixL().solve(Eigen::MatrixXd(sigmas.cwiseProduct(gradient_.segment(first, count))));
  hessian_.noalias() -= lost.transpose() * lost;
  gradient_ -= lost.transpose().lazyProduct(pull);
}

}  // namespace cairn
