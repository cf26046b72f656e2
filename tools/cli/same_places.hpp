#pragma once

#include "daemon/store/mission_set.hpp"

namespace cairn {

/// Somebody's word that two starts, or two markers, are at one place.
struct SamePlace {
  struct End {
    NodeId node = 0;
    Vector3 position = Vector3::Zero();  ///< In its body frame.
    bool is_start = false;

    [[nodiscard]] Vector3 in_map(const MapGraph& graph) const { return graph.nodes[node].T_map_body * position; }
  };

  /// From "1:start=2:start" or "1:3=2:5". Throws `InputError`.
  SamePlace(const std::string& said, const MissionSet& set);

  /// Why the merged graph does not bear it out, or nothing.
  [[nodiscard]] std::string doubt(const MapGraph& graph) const;

  std::string text;
  std::array<End, 2> ends;
};

/// The loops that `places` give between two maps that are still apart, if they fix the heading too. Else nothing.
std::vector<Revisit> next_join(const std::vector<SamePlace>& places, const MapGraph& graph);

}  // namespace cairn
