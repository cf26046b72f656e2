#include "core/registration/shared_ground.hpp"

#include <utility>

#include "core/registration/map_ties.hpp"

namespace cairn {

PlacedGround SharedGround::get(std::size_t robot, SubmapId id) const {
  const auto known = ground_.find({robot, id});
  return known == ground_.end() ? PlacedGround{} : known->second;
}

void SharedGround::put(std::size_t robot, const PlacedGround& ground) {
  const Key key(robot, ground.id);
  if (std::exchange(ground_[key], ground).features || !ground.features) return;
  for (const auto& [other_key, other] : ground_) {
    if (other_key.first == robot || !other.features || other.cell_m != ground.cell_m) continue;
    const auto aligned = align_features(*other.features, *ground.features, ground.cell_m);
    if (aligned && aligned->matches >= kLeastMatches) alignments_.insert({{other_key, key}, *aligned});
  }
}

void SharedGround::forget(std::size_t robot) {
  std::erase_if(ground_, [&](const auto& entry) { return entry.first.first == robot; });
  std::erase_if(alignments_, [&](const auto& entry) {
    return entry.first.first.first == robot || entry.first.second.first == robot;
  });
}

std::map<SharedGround::RobotMap, SharedGround::Join> SharedGround::joins() const {
  std::map<RobotMap, Join> joins;
  const auto in_root = [&](const Key& key, const Pose& T_submap_spot) {
    const PlacedGround& ground = ground_.at(key);
    const RobotMap own(key.first, ground.map);
    const Join join = joins.contains(own) ? joins[own] : Join{own, {}};
    return std::pair(join.root, join.T_root_map * ground.T_map_submap * T_submap_spot);
  };
  for (;;) {
    std::map<std::pair<RobotMap, RobotMap>, std::pair<std::vector<MapTie>, double>> pairings;
    for (const auto& [keys, aligned] : alignments_) {
      const Pose T_second_spot{.translation = aligned.middle};
      auto first = in_root(keys.first, aligned.T_first_second * T_second_spot);
      auto second = in_root(keys.second, T_second_spot);
      if (first.first == second.first) continue;
      if (second.first < first.first) std::swap(first, second);
      auto& [ties, cell_m] = pairings[{first.first, second.first}];
      ties.push_back({first.second, second.second});
      cell_m = ground_.at(keys.first).cell_m;
    }
    std::optional<std::pair<RobotMap, Join>> surest;
    int most_weight = 0;
    for (const auto& [roots, pairing] : pairings) {
      const std::vector<TieGroup> groups = group_ties(pairing.first, pairing.second);
      const TieGroup& best = groups.front();
      if (!best.is_enough() || best.weight <= most_weight || (groups.size() > 1 && groups[1].rivals(best))) continue;
      most_weight = best.weight;
      surest = {roots.second, {roots.first, fit_ties(pairing.first, best.members, pairing.second)}};
    }
    if (!surest) return joins;
    for (auto& [map, join] : joins) {
      if (join.root == surest->first) join = {surest->second.root, surest->second.T_root_map * join.T_root_map};
    }
    joins.insert(*surest);
  }
}

}  // namespace cairn
