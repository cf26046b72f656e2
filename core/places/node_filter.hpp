#pragma once

#include <optional>

#include "core/places/thinning.hpp"

namespace cairn {

/// Keeps the pose and the covariance of a graph's newest node between solves, at a cost that does not depend on the
/// size of the graph. It is a Kalman filter that holds the older nodes fixed.
class NodeFilter {
 public:
  /// Until a place has corrected the pose by much, the local map's own covariance is the one in `map`.
  [[nodiscard]] bool is_local() const { return !T_map_newest_; }

  /// Goes on from the newest node's covariance, which a solve has set.
  /// `tie` is that of its pose among the places around it, along the axes of `map`.
  void restart(const MapGraph& graph, const Matrix6& tie);

  /// Sets the covariance of a node that was just added, with the edge that leads to it, if there is one.
  /// `local` is its covariance by the local map, along the axes of `map`.
  void predict(MapGraph& graph, const Matrix6& local);

  /// Moves the newest node towards where a place has it, by as much as that is the better measure.
  void update(MapGraph& graph, NodeId place, const UncertainPose& T_place_body);

  void follow(const Thinning& thinning) { solved_ = solved_ < 0 ? solved_ : thinning.kept_from(solved_); }

 private:
  void level(const MapGraph& graph, double sigma_rad);

  std::optional<GraphMotion> T_map_newest_;
  Matrix6 tie_ = Matrix6::Zero();  ///< As in `restart`.
  NodeId solved_ = -1;             ///< The newest node at the last solve.
};

}  // namespace cairn
