#pragma once

#include <cstddef>
#include <deque>
#include <map>
#include <optional>
#include <set>

#include "core/places/thinning.hpp"

namespace cairn {

/// An edge keeps the turn that the local map believed at the time. When it later knows the gyro's bias better, it
/// revises its own heading, but the old edges hear nothing of that, and a path chained from them drifts more than the
/// live pose does. This shares each revision out over the recent edges, by their durations, as a bias would.
class HeadingRevisions {
 public:
  /// For each view of a run in turn. `edge` is the index of the odometry edge that leads to it, if there is one.
  void add(const KeyframeView& view, std::optional<std::size_t> edge);

  /// The local map has solved this view again, and the edge that leads to it. So that is owed nothing.
  void replace(const KeyframeView& view, std::optional<std::size_t> edge) {
    if (edge) owed_.erase(*edge);
    R_local_last_ = view.T_local_body.rotation;
  }

  /// Turns the edges by what they are owed, and adds their indices to `changed`.
  void apply(MapGraph& graph, std::set<std::size_t>& changed);

  /// Only straight after `apply`.
  void follow(const Thinning& thinning);

 private:
  struct RecentEdge {
    std::size_t edge = 0;
    TimeNs from = 0;
    TimeNs to = 0;
    Vector3 up;  ///< Along the axes of the edge's first node.
  };

  std::deque<RecentEdge> recent_;
  std::map<std::size_t, Vector3> owed_;  ///< Turns, by edge.
  Quaternion R_local_last_ = Quaternion::Identity();
  TimeNs last_time_ = 0;
};

}  // namespace cairn
