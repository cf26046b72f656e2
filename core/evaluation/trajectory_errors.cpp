#include "core/evaluation/trajectory_errors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace cairn {
namespace {

double angle_rad(const Pose& error) { return rotation_log(error.rotation).norm(); }

Pose motion_error(const PosePair& from, const PosePair& to) {
  return (from.truth.inverse() * to.truth).inverse() * (from.estimate.inverse() * to.estimate);
}

ErrorStatistics statistics_of(std::vector<double> errors) {
  std::ranges::sort(errors);
  const auto count = static_cast<double>(errors.size());
  return {.rmse = std::sqrt(std::inner_product(errors.begin(), errors.end(), errors.begin(), 0.0) / count),
          .mean = std::accumulate(errors.begin(), errors.end(), 0.0) / count,
          .median = (errors[(errors.size() - 1) / 2] + errors[errors.size() / 2]) / 2,
          .max = errors.back()};
}

template <typename ErrorAt>
PoseErrors summarise(std::size_t count, const ErrorAt& error_at) {
  std::vector<double> translations;
  std::vector<double> rotations;
  for (std::size_t index = 0; index < count; ++index) {
    const Pose error = error_at(index);
    translations.push_back(error.translation.norm());
    rotations.push_back(angle_rad(error));
  }
  return {statistics_of(std::move(translations)), statistics_of(std::move(rotations))};
}

/// From the start to each true pose.
std::vector<double> distances_travelled(const Trajectory& truth) {
  std::vector<double> distances(truth.poses.size());
  for (std::size_t i = 1; i < distances.size(); ++i) {
    const Vector3 step = truth.poses[i].T_world_body.translation - truth.poses[i - 1].T_world_body.translation;
    distances[i] = distances[i - 1] + step.norm();
  }
  return distances;
}

}  // namespace

PoseErrors absolute_errors(const std::vector<PosePair>& pairs) {
  return summarise(pairs.size(), [&](std::size_t i) { return pairs[i].truth.inverse() * pairs[i].estimate; });
}

std::optional<PoseErrors> relative_errors(const std::vector<PosePair>& pairs) {
  if (pairs.size() < 2) return std::nullopt;
  return summarise(pairs.size() - 1, [&](std::size_t i) { return motion_error(pairs[i], pairs[i + 1]); });
}

std::optional<Drift> kitti_drift(const std::vector<PosePair>& pairs, const Trajectory& truth) {
  constexpr std::size_t kStartEvery = 10;
  // A segment whose end has no estimate is left out. Against a faster truth, the next estimate is near enough.
  const bool numbered = truth.stamps == StampKind::kFrame;
  const double overshoot = numbered ? 0 : 0.02;
  const std::vector<double> distances = distances_travelled(truth);
  Drift drift;
  for (std::size_t index = 0; index < pairs.size(); ++index) {
    const PosePair& first = pairs[index];
    if ((numbered ? first.truth_index : index) % kStartEvery != 0) continue;
    for (const double length_m : {100, 200, 300, 400, 500, 600, 700, 800}) {
      const auto end = std::ranges::upper_bound(distances, distances[first.truth_index] + length_m);
      const auto end_index = static_cast<std::size_t>(end - distances.begin());
      const auto last = std::ranges::lower_bound(pairs, end_index, {}, &PosePair::truth_index);
      if (last == pairs.end() || distances[last->truth_index] > *end + overshoot * length_m) continue;
      const Pose error = motion_error(first, *last);
      drift.translation_share += error.translation.norm() / length_m;
      drift.rotation_rad_per_m += angle_rad(error) / length_m;
      ++drift.segments;
    }
  }
  if (drift.segments == 0) return std::nullopt;
  return Drift{drift.translation_share / drift.segments, drift.rotation_rad_per_m / drift.segments, drift.segments};
}

EndError end_error(const std::vector<PosePair>& pairs, const Trajectory& truth) {
  const Pose error = motion_error(pairs.front(), pairs.back());
  const std::vector<double> distances = distances_travelled(truth);
  return {error.translation.norm(), angle_rad(error),
          distances[pairs.back().truth_index] - distances[pairs.front().truth_index]};
}

}  // namespace cairn
