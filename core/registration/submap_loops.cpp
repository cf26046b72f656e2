#include "core/registration/submap_loops.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr std::size_t kSubmapsInHand = 2;
constexpr std::size_t kRegistrations = 3;  ///< For one submap, at most.
constexpr double kOverlapCells = 80;       ///< Between the middles of two submaps.
constexpr int kContradictionsToSplit = 2;

double position_sigma_m(const Matrix6& covariance) { return std::sqrt(covariance.topLeftCorner<3, 3>().trace()); }

/// The robot drove on, perhaps round a corner, and has not come back.
bool is_just_ahead(const GraphPath& path) {
  return path.bridges.empty() && rotation_log(path.T_from_to.pose.rotation).norm() < radians(135) &&
         path.length_m < 1.5 * path.T_from_to.pose.translation.norm();
}

}  // namespace

Vector3 middle_of(const SubmapOutline& outline, const GraphNode& node) {
  return node.T_map_body * outline.T_body_submap * Vector3(outline.path.back().cast<double>());
}

UncertainPose between_nodes(const SubmapOutline& first, const SubmapOutline& second,
                            const UncertainPose& T_first_second) {
  return compose(compose({first.T_body_submap}, T_first_second), {second.T_body_submap.inverse()});
}

/// For the ground of one new submap.
struct SubmapLoops::Search {
  const SubmapLoops& loops;
  const GlobalMap& map;
  const Submap& submap;
  NodeId node;
  const MapGraph& graph = map.graph();
  double cell_m = submap.outline.settings.cell_m;
  std::optional<SurfelCloud> own_cloud{};
  std::vector<SurfaceFeature> features{};
  std::vector<Revisit> revisits{};
  bool is_contradicted = false;  ///< By ground that a merge has brought,
  bool is_confirmed = false;     ///< or its texture is the same.

  const SurfelCloud& cloud() {
    if (!own_cloud) features = find_surface_features(own_cloud.emplace(submap.outline, submap.voxels));
    return *own_cloud;
  }

  /// An older submap that may show the same ground.
  struct Candidate {
    const SubmapOutline* outline = nullptr;
    NodeId node = 0;
    SurfelCloud cloud;
  };

  [[nodiscard]] Pose in_map(const SubmapOutline& outline, NodeId on) const {
    return graph.nodes[on].T_map_body * outline.T_body_submap;
  }

  /// With no guess, by texture alone.
  bool recognise(const Candidate& older, int least_matches) {
    const SurfelCloud& own = cloud();
    const auto aligned = align_features(find_surface_features(older.cloud), features, cell_m);
    const auto found = aligned && aligned->matches >= least_matches
                           ? register_textures(older.cloud, own, aligned->T_first_second)
                           : std::nullopt;
    if (found)
      revisits.push_back({older.node, node, between_nodes(*older.outline, submap.outline, found->T_first_second)});
    return found.has_value();
  }

  /// Whether the two are known well enough from each other to move as one.
  [[nodiscard]] bool are_rigid(NodeId first, NodeId second) const {
    const std::optional<GraphPath> path = map.path(first, second);
    return path && position_sigma_m(path->T_from_to.covariance) < 2 * cell_m;
  }

  /// Bare walls give little depth, so each side is taken with its neighbours.
  void fit_shapes(const std::vector<Candidate>& olders, double sigma_m) {
    constexpr double kMostSigmaCells = 25;
    constexpr double kMostReachCells = 16;
    constexpr double kMostContradictingSigmaCells = 3;
    const Candidate& older = olders.front();
    // Partial loops are in the nodes' covariances, but in no path.
    sigma_m = std::min(sigma_m, position_sigma_m(graph.nodes[older.node].covariance + graph.nodes[node].covariance));
    if (sigma_m > kMostSigmaCells * cell_m) return;
    const Pose T_older_map = in_map(*older.outline, older.node).inverse();
    Clouds fixed;
    for (const Candidate& other : olders) {
      if (are_rigid(older.node, other.node))
        fixed.push_back({&other.cloud, T_older_map * in_map(*other.outline, other.node)});
    }
    Clouds moved{{&cloud()}};
    const SubmapOutline& last = loops.known_.back().outline;
    const std::optional<NodeId> last_node = graph.find(last.run, last.keyframe);
    const bool takes_last =
        last_node && are_rigid(*last_node, node) && std::ranges::count(olders, &last, &Candidate::outline) == 0;
    const std::optional<SurfelCloud> before = takes_last ? loops.cloud_of(last) : std::nullopt;
    if (before && last_node)
      moved.push_back({&*before, in_map(submap.outline, node).inverse() * in_map(last, *last_node)});
    if (fixed.empty()) return;

    const Pose guess = T_older_map * in_map(submap.outline, node);
    const auto found =
        register_shapes(fixed, moved, guess, std::clamp(2 * sigma_m, 2 * cell_m, kMostReachCells * cell_m));
    is_contradicted = !found && map.is_merged_with(older.node) && sigma_m < kMostContradictingSigmaCells * cell_m &&
                      overlap_of(fixed, {{&cloud()}}, guess).contradicts();
    if (found)
      revisits.push_back({older.node, node, between_nodes(*older.outline, submap.outline, found->T_first_second),
                          found->free_directions <= 1});
  }

  /// The nearest first.
  [[nodiscard]] std::vector<std::tuple<double, NodeId, const SubmapOutline*>> near_submaps() const {
    constexpr std::size_t kMostPaths = 8;
    const GraphNode& here = graph.nodes[node];
    std::vector<std::tuple<double, NodeId, const SubmapOutline*>> near;
    for (const auto& [outline, described] : loops.known_) {
      const std::optional<NodeId> old = graph.find(outline.run, outline.keyframe);
      if (!old || *old == node) continue;
      const double gap_m =
          (middle_of(outline, graph.nodes[*old]) - middle_of(submap.outline, here)).norm() - kOverlapCells * cell_m;
      if (gap_m < 3 * position_sigma_m(here.covariance)) near.emplace_back(gap_m, *old, &outline);
    }
    std::ranges::sort(near);
    near.resize(std::min(near.size(), kMostPaths));
    return near;
  }

  /// Among those that the predicted pose overlaps.
  void look_near() {
    constexpr double kLeastGainCells = 0.3;  // A path that is surer than this has nothing to learn.
    std::vector<Candidate> unrecognised;
    double shape_sigma_m = 0;
    bool is_sure = false;
    std::size_t tries = 0;
    for (const auto& [gap_m, old, outline] : near_submaps()) {
      const std::optional<GraphPath> path = map.path(old, node);
      // Ground that a merge has brought is always looked at, as it may contradict it.
      const bool is_merged = map.is_merged_with(old);
      if (!path || (!is_merged && is_just_ahead(*path))) continue;
      const double sigma_m = position_sigma_m(path->T_from_to.covariance);
      const bool is_unbroken = path->bridges.empty();
      if (gap_m > 3 * sigma_m || (!is_unbroken && graph.nodes[old].map != graph.nodes[node].map)) continue;
      is_sure |= tries == 0 && sigma_m < kLeastGainCells * cell_m;
      if ((is_sure && (!is_merged || is_confirmed)) || tries++ == kRegistrations) break;
      std::optional<SurfelCloud> older = loops.cloud_of(*outline);
      if (!older) continue;
      Candidate candidate{outline, old, std::move(*older)};
      if (recognise(candidate, is_unbroken ? kLeastMatchesOnPath : kLeastMatches)) {
        is_confirmed |= is_merged;
      } else if (is_unbroken) {
        if (unrecognised.empty()) shape_sigma_m = sigma_m;
        unrecognised.push_back(std::move(candidate));
      }
    }
    if (revisits.empty() && !unrecognised.empty()) fit_shapes(unrecognised, shape_sigma_m);
    if (is_sure) revisits.clear();
  }

  /// Among all those of the other maps.
  void look_far() {
    std::vector<std::tuple<int, NodeId, const SubmapOutline*>> alike;
    for (const auto& [outline, described] : loops.known_) {
      const std::optional<NodeId> old = graph.find(outline.run, outline.keyframe);
      if (!old || !described || graph.nodes[*old].map == graph.nodes[node].map) continue;
      cloud();
      const auto aligned = align_features(*described, features, cell_m);
      if (aligned && aligned->matches >= kLeastMatches) alike.emplace_back(-aligned->matches, *old, &outline);
    }
    std::ranges::sort(alike);
    alike.resize(std::min(alike.size(), kRegistrations));
    for (const auto& [matches, old, outline] : alike) {
      if (std::optional<SurfelCloud> older = loops.cloud_of(*outline))
        recognise({outline, old, std::move(*older)}, kLeastMatches);
    }
  }
};

SubmapLoops::SubmapLoops(const std::vector<SubmapOutline>& earlier, VoxelLoader load) : load_(std::move(load)) {
  for (const SubmapOutline& outline : earlier) remember(outline);
}

void SubmapLoops::remember(const SubmapOutline& outline) {
  known_.push_back({outline});
  known_.back().outline.track = std::vector<TrackPoint>();
}

std::optional<SurfelCloud> SubmapLoops::cloud_of(const SubmapOutline& outline) const {
  for (const Submap& submap : newest_) {
    if (submap.outline.id == outline.id) return SurfelCloud(outline, submap.voxels);
  }
  std::shared_ptr<const VoxelGrid> voxels = load_(outline.id);
  return voxels ? std::optional(SurfelCloud(outline, std::move(voxels))) : std::nullopt;
}

void SubmapLoops::follow(const MapChanges& changes) {
  for (const ThinnedNode& node : changes.thinned) {
    for (Known& known : known_) known.outline.follow(node);
  }
}

std::vector<PlacedGround> SubmapLoops::ground(const MapGraph& graph) const {
  std::vector<PlacedGround> placed;
  for (const auto& [outline, features] : known_) {
    const std::optional<NodeId> id = graph.find(outline.run, outline.keyframe);
    if (!id || !features) continue;
    const GraphNode& node = graph.nodes[*id];
    placed.push_back(
        {outline.id, node.map, node.T_map_body * outline.T_body_submap, outline.settings.cell_m, features});
  }
  return placed;
}

bool SubmapLoops::describe_one(const MapGraph& graph, bool describe_all) {
  if (graph.nodes.empty()) return false;
  const GraphNode& here = graph.nodes.back();
  Known* nearest = nullptr;
  double least_m = INFINITY;
  for (Known& known : known_) {
    const std::optional<NodeId> node = graph.find(known.outline.run, known.outline.keyframe);
    if (!node || (graph.nodes[*node].map == here.map && !describe_all)) {
      known.features.reset();
    } else if (const double away_m = (graph.nodes[*node].T_map_body.translation - here.T_map_body.translation).norm();
               !known.features && away_m < least_m) {
      std::tie(nearest, least_m) = std::pair(&known, away_m);
    }
  }
  if (nearest == nullptr) return false;
  const std::optional<SurfelCloud> cloud = cloud_of(nearest->outline);
  nearest->features = std::make_shared<const std::vector<SurfaceFeature>>(cloud ? find_surface_features(*cloud)
                                                                                : std::vector<SurfaceFeature>());
  return true;
}

void SubmapLoops::add(const Submap& submap, GlobalMap& map, MapChanges& changes) {
  changes = {};
  if (const std::optional<NodeId> node = map.graph().find(submap.outline.run, submap.outline.keyframe);
      node && map.closes_loops() && map.graph().nodes[*node].map == map.graph().nodes.back().map) {
    Search search{*this, map, submap, *node};
    search.look_far();
    if (search.revisits.empty()) search.look_near();
    if (search.is_confirmed || search.is_contradicted) contradictions_ = search.is_confirmed ? 0 : contradictions_ + 1;
    if (contradictions_ == kContradictionsToSplit) {
      contradictions_ = 0;
      map.split(changes);
    } else {
      map.propose(search.revisits, changes);
    }
  }
  remember(submap.outline);
  if (newest_.size() == kSubmapsInHand) newest_.pop_front();
  newest_.push_back(submap);
}

}  // namespace cairn
