#include "core/registration/submap_loops.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr std::size_t kSubmapsInHand = 2;
constexpr std::size_t kRegistrations = 3;  ///< For one submap, at most.
constexpr int kContradictionsToSplit = 2;

double position_sigma_m(const Matrix6& covariance) { return std::sqrt(covariance.topLeftCorner<3, 3>().trace()); }

/// The robot drove straight on, and was sure of its way.
bool is_just_ahead(const GraphPath& path) {
  return path.bridges.empty() && rotation_log(path.T_from_to.pose.rotation).norm() < radians(60) &&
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

  /// With no guess, by texture alone.
  [[nodiscard]] std::optional<CloudFit> recognise(const SurfelCloud& older, int least_matches) {
    const SurfelCloud& own = cloud();
    const auto aligned = align_features(find_surface_features(older), features, cell_m);
    if (!aligned || aligned->matches < least_matches) return std::nullopt;
    return register_textures(older, own, aligned->T_first_second);
  }

  void register_with(const SubmapOutline& outline, NodeId old, const std::optional<GraphPath>& path) {
    constexpr double kMostShapeSigmaCells = 10;
    constexpr double kMostContradictingSigmaCells = 3;
    const std::optional<SurfelCloud> older = loops.cloud_of(outline);
    if (!older) return;
    const bool is_unbroken = path && path->bridges.empty();
    auto found = recognise(*older, is_unbroken ? kLeastMatchesOnPath : kLeastMatches);
    is_confirmed |= found && map.is_merged_with(old);
    if (!found && is_unbroken) {
      const Pose guess = outline.T_body_submap.inverse() * path->T_from_to.pose * submap.outline.T_body_submap;
      const double sigma_m = position_sigma_m(path->T_from_to.covariance);
      if (sigma_m < kMostShapeSigmaCells * cell_m)
        found = register_shapes(*older, cloud(), guess, std::max(2 * sigma_m, 2 * cell_m));
      is_contradicted |= !found && map.is_merged_with(old) && sigma_m < kMostContradictingSigmaCells * cell_m &&
                         overlap_of(*older, cloud(), guess).contradicts();
    }
    if (found) revisits.push_back({old, node, between_nodes(outline, submap.outline, found->T_first_second)});
  }

  /// Among those of its own map that the predicted pose overlaps.
  void look_near() {
    constexpr double kOverlapCells = 80;
    constexpr double kLeastGainCells = 0.3;  // A path that is surer than this has nothing to learn.
    constexpr std::size_t kMostPaths = 8;
    const GraphNode& here = graph.nodes[node];
    const double reach_m = kOverlapCells * cell_m + 3 * position_sigma_m(here.covariance);
    std::vector<std::tuple<double, NodeId, const SubmapOutline*>> near;
    for (const auto& [outline, described] : loops.known_) {
      const std::optional<NodeId> old = graph.find(outline.run, outline.keyframe);
      if (!old || *old == node || graph.nodes[*old].map != here.map) continue;
      const double away_m = (middle_of(outline, graph.nodes[*old]) - middle_of(submap.outline, here)).norm();
      if (away_m < reach_m) near.emplace_back(away_m, *old, &outline);
    }
    std::ranges::sort(near);
    near.resize(std::min(near.size(), kMostPaths));
    std::size_t tries = 0;
    for (const auto& [away_m, old, outline] : near) {
      const std::optional<GraphPath> path = map.path(old, node);
      const bool is_merged = map.is_merged_with(old);
      if (path && !is_merged && is_just_ahead(*path)) continue;
      const bool is_sure = path && position_sigma_m(path->T_from_to.covariance) < kLeastGainCells * cell_m;
      // Ground that a merge has brought is looked at all the same, as it may contradict it.
      if (is_sure && !is_merged) continue;
      const std::size_t before = revisits.size();
      register_with(*outline, old, path);
      if (is_sure) revisits.resize(before);
      if (++tries == kRegistrations || (is_sure && is_confirmed)) return;
    }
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
    for (const auto& [matches, old, outline] : alike) register_with(*outline, old, std::nullopt);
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
