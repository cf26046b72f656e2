#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "core/places/heading_revisions.hpp"
#include "core/places/locate.hpp"
#include "core/places/map_graph.hpp"
#include "core/places/node_filter.hpp"
#include "core/places/place_index.hpp"

namespace cairn {

struct GlobalMapSettings {
  RunId run = 0;
  bool closes_loops = true;      ///< Otherwise it only keeps places, for a later mission to use.
  double pixel_sigma_px = 0.15;  ///< As in `EstimatorSettings`.
  int most_nodes = 2000;         ///< Of its own. Then the graph is thinned.
};

/// The global map of Herath's Multi Map smoother (chapter 5): a node for each view that the local map offers, a
/// place wherever the view is new, and a loop wherever an old place is recognised for certain.
class GlobalMap {
 public:
  static constexpr std::size_t kLandmarksPerPlace = 160;

  /// `graph` is what earlier runs of the mission left, or the borrowed nodes of another, or empty. Their map ids
  /// are below the track stage's first. `load` is needed only if places are paged out.
  GlobalMap(const StereoRig& rig, const GlobalMapSettings& settings, MapGraph graph = {}, PlaceLoader load = {});

  /// `image` is the keyframe's raw image of `view.eye`, if there is one. Overwrites `changes`.
  MapCorrection step(const KeyframeView& view, const Image& image, MapChanges& changes);

  /// What the graph expects of one node from another. Empty if nothing joins them.
  [[nodiscard]] std::optional<GraphPath> path(NodeId from, NodeId to) const;

  /// Takes all that the ground around one recent node was found to be, or nothing, and closes a loop if that is
  /// certain. Overwrites `changes`.
  void propose(const std::vector<Revisit>& revisits, MapChanges& changes);

  /// Whether the path that is being tracked has been merged with another map, which that node is of.
  [[nodiscard]] bool is_merged_with(NodeId node) const { return !unmerged_.empty() && !is_of_segment(node); }

  /// Undoes those merges, and trusts the places that made them no more. Overwrites `changes`.
  void split(MapChanges& changes);

  /// Solves once more with all that is known, for the final trajectory. Overwrites `changes`.
  void finish(MapChanges& changes);

  /// Frees the places that were used longest ago. `load` has those whose serials are below `stored_nodes`.
  void page_out(std::size_t stored_nodes) { held_.page_out(graph_, stored_nodes); }

  /// The latest. Before the first step it puts a resumed run where the last one ended.
  [[nodiscard]] const MapCorrection& correction() const { return correction_; }
  [[nodiscard]] const MapGraph& graph() const { return graph_; }
  [[nodiscard]] bool closes_loops() const { return settings_.closes_loops; }

 private:
  static constexpr std::size_t kHeldPlaces = 48;      ///< In memory, of those that are stored. Each takes up to 50 kB.
  static constexpr std::size_t kLeastLandmarks = 20;  ///< A barer view could not be known again.
  static constexpr NodeId kRecentNodes = 8;  ///< The local map knows the way to these better than their places do.
  static constexpr std::size_t kNearEdges =
      6;  ///< A place this few edges away closes no loop: one view is proof enough.
  static constexpr std::size_t kViewsForLoop = 2;
  static constexpr std::size_t kViewsForSurprise =
      3;                                       ///< Where dead reckoning has no say, or says otherwise across a bridge.
  static constexpr NodeId kPatienceNodes = 3;  ///< A suspected loop lapses after this many views without support.
  static constexpr double kGate = 30;          ///< In squared sigmas, between a loop and the path that it closes.

  /// A place that the newest node, or a recent one, recognised.
  struct Recognition {
    NodeId place = 0;
    NodeId node = 0;
    UncertainPose T_place_body;
    std::optional<GraphPath> path;  ///< From the place to the node.
    bool fits_path = false;
    bool may_merge = true;
  };

  [[nodiscard]] NodeId newest() const { return static_cast<NodeId>(graph_.nodes.size()) - 1; }
  [[nodiscard]] bool is_recent(NodeId node) const;
  [[nodiscard]] bool is_of_segment(NodeId node) const { return graph_.nodes[node].serial >= segment_serial_; }
  [[nodiscard]] bool is_distrusted(NodeId node) const;
  [[nodiscard]] double remoteness(const Pose& T_place_body) const;
  [[nodiscard]] std::vector<std::pair<double, NodeId>> nearby_places() const;
  [[nodiscard]] bool agree(const Recognition& earlier, const Recognition& later) const;
  [[nodiscard]] UncertainPose with_unknown_rig(const GraphPath& path) const;
  std::optional<Place> use_place(NodeId id);
  [[nodiscard]] Matrix6 rig_covariance(NodeId id, const Place& place, const Pose& T_place_body) const;
  std::optional<Recognition> check(const Revisit& revisit);
  std::optional<Recognition> check(NodeId place, const Place& content, std::optional<Location> location);
  std::optional<Recognition> recognise(const std::vector<std::pair<double, NodeId>>& nearby);
  bool accept(const Recognition& recognition);
  std::shared_ptr<const RigReading> take_rig(const KeyframeView& view);
  void revise_node(const KeyframeView& view);
  void add_node(const KeyframeView& view);
  void add_edge(const GraphEdge& edge);
  void drop_suspicion();
  void close_loop(const std::vector<Recognition>& proofs);
  void correct_track(bool is_level);
  void solve(NodeId member, std::size_t first_new_edge);
  void thin();
  void report(MapChanges& changes);

  GlobalMapSettings settings_;
  StereoRig calibrated_;
  std::optional<int> knocks_;  ///< As the last view had it.
  MapChanges news_;            ///< What is to be reported, but for nodes and edges.
  SceneView scene_;
  MapGraph graph_;
  HeldPlaces held_;
  GraphPaths paths_;
  HeadingRevisions headings_;
  NodeFilter filter_;
  PlaceIndex index_;
  std::vector<NodeId> places_;
  std::vector<Recognition> suspected_;           ///< Views in a row that agree on one loop.
  std::optional<Recognition> suspected_ground_;  ///< The last proposal, if it needs a second.
  MapCorrection correction_;
  Pose T_local_newest_;
  NodeId segment_serial_ = 0;         ///< Of the first node since the start or the last loss.
  std::map<NodeId, MapId> unmerged_;  ///< By serial: the maps that nodes were of before this segment's merges.
  std::set<NodeId> distrusted_;       ///< Serials.
  NodeId first_unbridged_ = 0;        ///< From here to the newest node, landmarks tie each to the next.
  bool is_unsolved_ = false;          ///< There is something for `finish` to do.
  std::size_t thins_at_ = 0;          ///< Nodes.
  std::set<NodeId> changed_nodes_;
  std::set<std::size_t> changed_edges_;
};

}  // namespace cairn
