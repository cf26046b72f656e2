#include "core/estimators/multimap/marginal_prior.hpp"

#include <Eigen/Cholesky>

namespace cairn {
namespace {

constexpr double kOriginSigma = 1e-5;  ///< m and rad. Far below any real error, yet kind to the solver's digits.

}  // namespace

void MarginalPrior::append(const WindowKeyframe& keyframe) {
  move_pivot(keyframe.T_map_body.translation);
  origins_.push_back(keyframe.T_map_body);
  const Eigen::Index size = NormalEquations::offset(origins_.size());
  hessian_.conservativeResizeLike(Eigen::MatrixXd::Zero(size, size));
  gradient_.conservativeResizeLike(Eigen::VectorXd::Zero(size));
  if (origins_.size() == 1) hessian_.diagonal().head<6>().setConstant(1 / (kOriginSigma * kOriginSigma));
}

void MarginalPrior::move_pivot(const Vector3& pivot) {
  // The old shift is the new one plus this matrix times the turn.
  const Matrix3 lever = -skew(pivot_ - pivot);
  for (Eigen::Index at = 0; at < gradient_.size(); at += kStateSize) {
    hessian_.middleCols<3>(at + 3) += hessian_.middleCols<3>(at).lazyProduct(lever);
    hessian_.middleRows<3>(at + 3) += lever.transpose().lazyProduct(hessian_.middleRows<3>(at));
    gradient_.segment<3>(at + 3) += lever.transpose() * gradient_.segment<3>(at);
  }
  pivot_ = pivot;
}

void MarginalPrior::add_to(std::span<const WindowKeyframe> keyframes, NormalEquations& equations) const {
  Eigen::VectorXd moved(gradient_.size());
  for (std::size_t i = 0; i < keyframes.size(); ++i) {
    moved.segment<kStateSize>(NormalEquations::offset(i)) = step_between(keyframes[i].T_map_body, origins_[i], pivot_);
  }
  const Eigen::VectorXd slope = gradient_ + hessian_ * moved;
  equations.hessian += hessian_;
  equations.gradient += slope;
  equations.cost += moved.dot(gradient_ + slope);
}

void MarginalPrior::absorb(const NormalEquations& equations, std::span<const WindowKeyframe> keyframes,
                           std::size_t leaving) {
  const Eigen::Index first = NormalEquations::offset(leaving);
  std::vector<Eigen::Index> kept;
  for (Eigen::Index i = 0; i < equations.gradient.size(); ++i) {
    if (i < first || i >= first + kStateSize) kept.push_back(i);
  }
  const Eigen::MatrixXd full = equations.hessian.selfadjointView<Eigen::Lower>();
  const Eigen::LLT<Eigen::MatrixXd> own(full.block(first, first, kStateSize, kStateSize));
  hessian_ = full(kept, kept);
  gradient_ = equations.gradient(kept);
  if (own.info() == Eigen::Success) {
    const Eigen::MatrixXd coupling = own.matrixL().solve(Eigen::MatrixXd(full(Eigen::seqN(first, kStateSize), kept)));
    const Eigen::VectorXd pull = own.matrixL().solve(Eigen::VectorXd(equations.gradient.segment(first, kStateSize)));
    hessian_.noalias() -= coupling.transpose() * coupling;
    gradient_ -= coupling.transpose().lazyProduct(pull);
  }
  origins_.clear();
  for (std::size_t i = 0; i < keyframes.size(); ++i) {
    if (i != leaving) origins_.push_back(keyframes[i].T_map_body);
  }
}

}  // namespace cairn
