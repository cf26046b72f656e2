#include "core/evaluation/alignment.hpp"

#include <Eigen/SVD>
#include <algorithm>
#include <optional>

namespace cairn {
namespace {

/// Unsigned, as stamps may be further apart than an `int64` holds.
std::uint64_t distance(std::int64_t a, std::int64_t b) {
  return static_cast<std::uint64_t>(std::max(a, b)) - static_cast<std::uint64_t>(std::min(a, b));
}

std::vector<std::int64_t> stamps_of(const Trajectory& trajectory, bool as_frames) {
  const bool count = as_frames && trajectory.stamps == StampKind::kTime;
  std::vector<std::int64_t> stamps;
  stamps.reserve(trajectory.poses.size());
  for (const StampedPose& pose : trajectory.poses) stamps.push_back(count ? std::ssize(stamps) : pose.stamp);
  return stamps;
}

std::optional<std::size_t> nearest(const std::vector<std::int64_t>& stamps, std::int64_t stamp, TimeNs max_gap) {
  auto best = std::ranges::lower_bound(stamps, stamp);
  if (best == stamps.end() || (best != stamps.begin() && distance(best[-1], stamp) <= distance(*best, stamp))) --best;
  if (distance(*best, stamp) > static_cast<std::uint64_t>(max_gap)) return std::nullopt;
  return static_cast<std::size_t>(best - stamps.begin());
}

}  // namespace

std::vector<PosePair> associate(const Trajectory& estimate, const Trajectory& truth, TimeNs max_gap) {
  const bool by_frame = estimate.stamps == StampKind::kFrame || truth.stamps == StampKind::kFrame;
  const bool estimate_leads = estimate.poses.size() <= truth.poses.size();
  const std::vector<std::int64_t> shorter = stamps_of(estimate_leads ? estimate : truth, by_frame);
  const std::vector<std::int64_t> longer = stamps_of(estimate_leads ? truth : estimate, by_frame);
  std::vector<PosePair> pairs;
  for (std::size_t lead = 0; lead < shorter.size(); ++lead) {
    const std::optional<std::size_t> other = nearest(longer, shorter[lead], by_frame ? 0 : max_gap);
    if (!other) continue;
    const StampedPose& estimated = estimate.poses[estimate_leads ? lead : *other];
    const std::size_t truth_index = estimate_leads ? *other : lead;
    pairs.push_back({estimated.stamp, truth_index, estimated.T_world_body, truth.poses[truth_index].T_world_body});
  }
  return pairs;
}

double coverage(const std::vector<PosePair>& pairs, const Trajectory& truth) {
  if (pairs.size() < 2 || truth.poses.size() < 2) return pairs.size() >= truth.poses.size() ? 1 : 0;
  const auto between = [&](std::size_t from, std::size_t to) {
    return static_cast<double>(distance(truth.poses[from].stamp, truth.poses[to].stamp));
  };
  std::vector<double> steps;
  for (std::size_t i = 1; i < pairs.size(); ++i)
    steps.push_back(between(pairs[i - 1].truth_index, pairs[i].truth_index));
  const auto median = steps.begin() + (std::ssize(steps) - 1) / 2;
  std::ranges::nth_element(steps, median);
  const double longest_step = 3 * *median;

  // Where the truth itself has a hole, there is nothing to miss.
  double known = 0;
  double covered = 0;
  auto next = pairs.begin();
  for (std::size_t index = 1; index < truth.poses.size(); ++index) {
    while (next != pairs.end() && next->truth_index < index) ++next;
    const double step = between(index - 1, index);
    if (step > longest_step) continue;
    known += step;
    if (next == pairs.begin() || next == pairs.end()) continue;
    if (between(next[-1].truth_index, next->truth_index) <= longest_step) covered += step;
  }
  return known > 0 ? covered / known : 0;
}

// Written out, as `Eigen::umeyama` loses the rotation where the scale is zero or undefined.
Similarity fit_alignment(const std::vector<PosePair>& pairs, Alignment alignment) {
  if (alignment == Alignment::kNone) return {};
  const auto count = static_cast<double>(pairs.size());
  Vector3 estimate_mean = Vector3::Zero();
  Vector3 truth_mean = Vector3::Zero();
  for (const PosePair& pair : pairs) {
    estimate_mean += pair.estimate.translation / count;
    truth_mean += pair.truth.translation / count;
  }
  Matrix3 covariance = Matrix3::Zero();
  double estimate_variance = 0;
  for (const PosePair& pair : pairs) {
    const Vector3 estimate = pair.estimate.translation - estimate_mean;
    covariance += (pair.truth.translation - truth_mean) * estimate.transpose() / count;
    estimate_variance += estimate.squaredNorm() / count;
  }
  const Eigen::JacobiSVD<Matrix3> svd(covariance, Eigen::ComputeFullU | Eigen::ComputeFullV);
  const Vector3 signs(1, 1, svd.matrixU().determinant() * svd.matrixV().determinant() < 0 ? -1 : 1);
  const Matrix3 rotation = svd.matrixU() * signs.asDiagonal() * svd.matrixV().transpose();

  constexpr double kStillM2 = 1e-18;
  const double shared_variance = (rotation.transpose() * covariance).trace();
  const bool scalable = alignment == Alignment::kSim3 && estimate_variance > kStillM2 && shared_variance > kStillM2;
  const double scale = scalable ? shared_variance / estimate_variance : 1;
  return {{Quaternion(rotation).normalized(), truth_mean - scale * rotation * estimate_mean}, scale};
}

}  // namespace cairn
