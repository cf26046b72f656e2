#pragma once

#include <map>

#include "core/registration/surface_features.hpp"

namespace cairn {

/// Finds how the maps of several robots lie to each other, from the features of their submaps alone. It bends no map,
/// and decides afresh each time, so a join that later ground outweighs is undone.
class SharedGround {
 public:
  using RobotMap = std::pair<std::size_t, MapId>;

  struct Join {
    RobotMap root;  ///< The first of those that are joined.
    Pose T_root_map;
  };

  /// Empty if it is new.
  [[nodiscard]] PlacedGround get(std::size_t robot, SubmapId id) const;
  /// In place of any with its id. Its features may come later, but do not change.
  void put(std::size_t robot, const PlacedGround& ground);
  void forget(std::size_t robot);

  /// For each map that is joined to an earlier one.
  [[nodiscard]] std::map<RobotMap, Join> joins() const;

 private:
  using Key = std::pair<std::size_t, SubmapId>;

  std::map<Key, PlacedGround> ground_;
  std::map<std::pair<Key, Key>, FeatureAlignment> alignments_;
};

}  // namespace cairn
