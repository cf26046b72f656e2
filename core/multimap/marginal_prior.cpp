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
  origin_.keyframes.push_back(keyframe);
  hessian_.conservativeResizeLike(Eigen::MatrixXd::Zero(origin_.size(), origin_.size()));
  gradient_.conservativeResizeLike(Eigen::VectorXd::Zero(origin_.size()));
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

void MarginalPrior::absorb(const NormalEquations& equations, const WindowState& state, std::size_t leaving) {
  const Eigen::Index first = state.offset(leaving);
  const Eigen::Index count = state.state_size;
  std::vector<Eigen::Index> kept;
  for (Eigen::Index i = 0; i < state.size(); ++i) {
    if (i < first || i >= first + count) kept.push_back(i);
  }
  const Eigen::MatrixXd full = equations.hessian.selfadjointView<Eigen::Lower>();
  const Eigen::LLT<Eigen::MatrixXd> own(full.block(first, first, count, count));
  hessian_ = full(kept, kept);
  gradient_ = equations.gradient(kept);
  if (own.info() == Eigen::Success) {
    const Eigen::MatrixXd coupling = own.matrixL().solve(Eigen::MatrixXd(full(Eigen::seqN(first, count), kept)));
    const Eigen::MatrixXd pull = own.matrixL().solve(Eigen::MatrixXd(equations.gradient.segment(first, count)));
    hessian_.noalias() -= coupling.transpose() * coupling;
    gradient_ -= coupling.transpose().lazyProduct(pull);
  }
  origin_ = state;
  origin_.keyframes.erase(origin_.keyframes.begin() + static_cast<std::ptrdiff_t>(leaving));
  move_pivot(state.keyframes.back().T_local_body.translation);
}

void MarginalPrior::loosen(Eigen::Index first, const Eigen::VectorXd& variances) {
  // Adding to a variance is, by the matrix inversion lemma, taking a term of rank one from the information.
  for (Eigen::Index i = first; i < first + variances.size(); ++i) {
    const double variance = variances[i - first];
    if (variance == 0) continue;
    const Eigen::VectorXd column = hessian_.col(i);
    const Eigen::VectorXd scaled = column * (variance / (1 + variance * column[i]));
    gradient_ -= scaled * double{gradient_[i]};
    hessian_.noalias() -= scaled * column.transpose();
  }
}

}  // namespace cairn
