#include "core/registration/map_ties.hpp"

#include <algorithm>
#include <numeric>

#include "core/geometry/rigid_fit.hpp"

namespace cairn {

bool MapTie::agrees_with(const MapTie& other, double cell_m) const {
  constexpr double kSlackCells = 6;
  constexpr double kDriftShare = 0.05;
  constexpr double kMostTurnRad = radians(8);
  const Pose there = T_first_spot.inverse() * other.T_first_spot;
  const Pose here = T_second_spot.inverse() * other.T_second_spot;
  return (there.translation - here.translation).norm() < kSlackCells * cell_m + kDriftShare * here.translation.norm() &&
         there.rotation.angularDistance(here.rotation) < kMostTurnRad;
}

std::vector<TieGroup> group_ties(std::span<const MapTie> ties, double cell_m) {
  constexpr std::size_t kMostGroups = 3;
  constexpr std::size_t kMostSeeds = 64;
  std::vector<std::size_t> left(ties.size());
  std::iota(left.begin(), left.end(), 0);
  std::vector<TieGroup> groups;
  while (!left.empty() && groups.size() < kMostGroups) {
    TieGroup& best = groups.emplace_back();
    for (std::size_t seed = 0; seed < left.size(); seed += 1 + left.size() / kMostSeeds) {
      TieGroup group;
      for (const std::size_t other : left) {
        if (!ties[left[seed]].agrees_with(ties[other], cell_m)) continue;
        group.members.push_back(other);
        group.weight += ties[other].weight;
      }
      if (group.weight > best.weight) best = std::move(group);
    }
    std::erase_if(left, [&](std::size_t tie) { return std::ranges::binary_search(best.members, tie); });
  }
  return groups;
}

Pose fit_ties(std::span<const MapTie> ties, std::span<const std::size_t> members, double cell_m) {
  constexpr double kLeverCells = 20;
  std::vector<PointPair> pairs;
  for (const std::size_t member : members) {
    for (int end = 0; end < 6; ++end) {
      const Vector3 point = Vector3::Unit(end / 2) * (end % 2 == 0 ? kLeverCells : -kLeverCells) * cell_m;
      pairs.push_back({ties[member].T_first_spot * point, ties[member].T_second_spot * point});
    }
  }
  std::vector<std::size_t> all(pairs.size());
  std::iota(all.begin(), all.end(), 0);
  return fit_rigid(pairs, all);
}

}  // namespace cairn
