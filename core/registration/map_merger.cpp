#include "core/registration/map_merger.hpp"

#include <algorithm>

#include "core/places/reduced_graph.hpp"

namespace cairn {
namespace {

constexpr std::size_t kLikestOfEach = 3;

/// At most `count` of them, evenly.
template <typename Item>
std::vector<Item> spread_out(const std::vector<Item>& items, std::size_t count) {
  count = std::min(count, items.size());
  std::vector<Item> chosen;
  chosen.reserve(count);
  for (std::size_t at = 0; at < count; ++at) chosen.push_back(items[(2 * at + 1) * items.size() / (2 * count)]);
  return chosen;
}

}  // namespace

MapMerger::MapMerger(MapGraph& graph, std::span<const SubmapOutline> submaps, VoxelLoader load,
                     std::span<const Revisit> known)
    : graph_(graph),
      submaps_(submaps),
      load_(std::move(load)),
      cell_m_(submaps.empty() ? MapSettings{}.completed(0).cell_m : submaps.front().settings.cell_m) {
  for (const SubmapOutline& outline : submaps) nodes_.push_back(graph.find(outline.run, outline.keyframe));
  for (const Revisit& revisit : known)
    candidates_.push_back({.revisit = revisit, .weight = MapTie::kOfPlace, .is_proved = true});
  find_places();
  find_ground();
}

bool MapMerger::match_places(NodeId from, NodeId to) {
  // Either rig's errors move all that it saw by a share of the range, and turn it.
  constexpr double kRigShare = 0.005;
  // Too few to join two maps, but enough to tie them where others say that they meet.
  constexpr int kLandmarksOfHint = 6;
  const SceneView view(*graph_.nodes[to].place);
  std::optional<Location> location = locate(*graph_.nodes[from].place, view, kLandmarksOfHint);
  if (!location) return false;
  Matrix6& covariance = location->T_place_body.covariance;
  covariance.diagonal().head<3>().array() += std::pow(kRigShare / view.mean_inverse_range(), 2);
  covariance.diagonal().tail<3>().array() += kRigShare * kRigShare;
  candidates_.push_back({.revisit = {from, to, location->T_place_body},
                         .weight = location->landmarks < kLandmarksOfProof ? 0 : MapTie::kOfPlace,
                         .is_proved = true});
  return true;
}

void MapMerger::find_places() {
  PlaceIndex index;
  for (NodeId id = 0; id < std::ssize(graph_.nodes); ++id) {
    const GraphNode& node = graph_.nodes[id];
    if (!node.place) continue;
    for (const NodeId old : index.query(SceneView(*node.place), kLikestOfEach,
                                        [&](NodeId other) { return graph_.nodes[other].map != node.map; })) {
      // The richer one is the first to give the ranges, so that the order of the missions does not matter.
      const bool is_richer = node.place->landmarks.size() > graph_.nodes[old].place->landmarks.size();
      const auto [richer, poorer] = is_richer ? std::pair(id, old) : std::pair(old, id);
      if (!match_places(richer, poorer)) match_places(poorer, richer);
    }
    index.add(id, *node.place);
  }
}

void MapMerger::find_ground() {
  std::vector<std::vector<SurfaceFeature>> features(submaps_.size());
  for (std::size_t second = 0; second < submaps_.size(); ++second) {
    const std::optional<NodeId> to = nodes_[second];
    if (!to) continue;
    features[second] = find_surface_features(*cloud(second));
    std::map<MapId, std::vector<std::pair<int, Candidate>>> alike;
    for (std::size_t first = 0; first < second; ++first) {
      const std::optional<NodeId> from = nodes_[first];
      if (!from || graph_.nodes[*from].map == graph_.nodes[*to].map) continue;
      const auto aligned = align_features(features[first], features[second], cell_m_);
      if (!aligned || aligned->matches < kLeastMatches) continue;
      alike[graph_.nodes[*from].map].emplace_back(
          aligned->matches,
          Candidate{{*from, *to, between_nodes(submaps_[first], submaps_[second], {aligned->T_first_second})},
                    submaps_[second].T_body_submap * aligned->middle,
                    std::pair(first, second)});
    }
    for (auto& [map, found] : alike) {
      std::ranges::stable_sort(found, [](const auto& a, const auto& b) { return a.first > b.first; });
      for (std::size_t at = 0; at < std::min(found.size(), kLikestOfEach); ++at)
        candidates_.push_back(found[at].second);
    }
  }
}

std::shared_ptr<const SurfelCloud> MapMerger::cloud(std::size_t submap) {
  constexpr std::size_t kKeptClouds = 8;
  const auto kept = std::ranges::find_if(clouds_, [&](const auto& entry) { return entry.first == submap; });
  if (kept != clouds_.end()) {
    clouds_.splice(clouds_.begin(), clouds_, kept);
  } else {
    clouds_.emplace_front(submap, std::make_shared<const SurfelCloud>(submaps_[submap], load_(submaps_[submap].id)));
    if (clouds_.size() > kKeptClouds) clouds_.pop_back();
  }
  return clouds_.front().second;
}

MapTie MapMerger::tie_of(const Candidate& candidate, MapId first) const {
  const auto& [from, to, T_from_to, may_merge] = candidate.revisit;
  const Pose T_to_spot{.translation = candidate.spot};
  MapTie tie{graph_.nodes[from].T_map_body * T_from_to.pose * T_to_spot, graph_.nodes[to].T_map_body * T_to_spot,
             candidate.weight};
  if (graph_.nodes[from].map != first) std::swap(tie.T_first_spot, tie.T_second_spot);
  return tie;
}

std::map<std::pair<MapId, MapId>, MapMerger::Pairing> MapMerger::pairings() {
  std::map<std::pair<MapId, MapId>, Pairing> found;
  for (Candidate& candidate : candidates_) {
    const std::pair<MapId, MapId> maps =
        std::minmax(graph_.nodes[candidate.revisit.from].map, graph_.nodes[candidate.revisit.to].map);
    if (maps.first == maps.second || candidate.is_refuted) continue;
    found[maps].candidates.push_back(&candidate);
    found[maps].ties.push_back(tie_of(candidate, maps.first));
  }
  std::erase_if(found,
                [](const auto& entry) { return std::ranges::max(entry.second.ties, {}, &MapTie::weight).weight == 0; });
  return found;
}

/// Registers the submaps of some of its members, and takes out those that fail.
void MapMerger::prove(const Pairing& pairing, TieGroup& group) {
  constexpr std::size_t kMostRegistrations = 60;
  std::vector<Candidate*> of_ground;
  for (const std::size_t member : group.members) {
    if (pairing.candidates[member]->submaps) of_ground.push_back(pairing.candidates[member]);
  }
  for (Candidate* candidate : spread_out(of_ground, kMostRegistrations)) {
    if (candidate->is_proved || !candidate->submaps) continue;
    const auto [first, second] = *candidate->submaps;
    UncertainPose& T_from_to = candidate->revisit.T_from_to;
    const auto found =
        register_textures(*cloud(first), *cloud(second),
                          submaps_[first].T_body_submap.inverse() * T_from_to.pose * submaps_[second].T_body_submap);
    (found ? candidate->is_proved : candidate->is_refuted) = true;
    if (found) T_from_to = between_nodes(submaps_[first], submaps_[second], found->T_first_second);
  }
  group.weight -= MapTie::kOfGround * static_cast<int>(std::erase_if(group.members, [&](std::size_t member) {
                    return pairing.candidates[member]->is_refuted;
                  }));
}

/// By the ground that they would share, and that was not recognised.
bool MapMerger::is_contradicted(const Pairing& pairing, const TieGroup& group, MapId first, MapId second) {
  constexpr double kOverlapCells = 60;
  constexpr double kDriftShare = 0.02;
  constexpr double kMostReachCells = 10;
  constexpr std::size_t kMostTests = 12;
  std::set<std::size_t> recognised;
  for (const std::size_t member : group.members) {
    if (const auto& pair = pairing.candidates[member]->submaps) recognised.insert({pair->first, pair->second});
  }
  struct Test {
    std::size_t fixed = 0;
    std::size_t moved = 0;
    Pose guess;
    double reach_m = 0;
  };
  const auto node_in = [&](std::size_t submap, MapId map) {
    const std::optional<NodeId> node = nodes_[submap];
    return node && graph_.nodes[*node].map == map ? &graph_.nodes[*node] : nullptr;
  };
  std::vector<Test> tests;
  for (std::size_t moved = 0; moved < submaps_.size(); ++moved) {
    const GraphNode* const node = node_in(moved, second);
    if (node == nullptr || recognised.contains(moved)) continue;
    const Vector3 middle = middle_of(submaps_[moved], *node);
    const auto away_m = [&](std::size_t tie) { return (pairing.ties[tie].T_second_spot.translation - middle).norm(); };
    const std::size_t tie = *std::ranges::min_element(group.members, {}, away_m);
    const double reach_m = 2 * cell_m_ + kDriftShare * away_m(tie);
    const Pose T_first_second = pairing.ties[tie].T_first_second();
    std::optional<Test> nearest;
    double least_m = kOverlapCells * cell_m_;
    for (std::size_t fixed = 0; fixed < submaps_.size() && reach_m < kMostReachCells * cell_m_; ++fixed) {
      const GraphNode* const other = node_in(fixed, first);
      const double gap_m = other ? (middle_of(submaps_[fixed], *other) - T_first_second * middle).norm() : INFINITY;
      if (gap_m >= least_m) continue;
      least_m = gap_m;
      nearest = {fixed, moved,
                 (other->T_map_body * submaps_[fixed].T_body_submap).inverse() * T_first_second * node->T_map_body *
                     submaps_[moved].T_body_submap,
                 reach_m};
    }
    if (nearest) tests.push_back(*nearest);
  }
  const auto count =
      static_cast<std::size_t>(std::ranges::count_if(spread_out(tests, kMostTests), [&](const Test& test) {
        const auto fixed = cloud(test.fixed);
        const auto moved = cloud(test.moved);
        return overlap_of({{fixed.get()}}, {{moved.get()}}, test.guess).contradicts() &&
               !register_shapes({{fixed.get()}}, {{moved.get()}}, test.guess, test.reach_m);
      }));
  // A wall that fell between two sorties spoils a few submaps among many that agree.
  constexpr std::size_t kAgreeingForOne = 8;
  return count >= 2 && kAgreeingForOne * count >= recognised.size();
}

MapVerdict MapMerger::judge(const Pairing& pairing, MapId first, MapId second, TieGroup& best) {
  using enum MapVerdict::Kind;
  MapVerdict verdict{kTooLittle, first, second};
  bool has_best = false;
  for (TieGroup& group : group_ties(pairing.ties, cell_m_)) {
    if (has_best ? group.rivals(best) : group.is_enough()) prove(pairing, group);
    if (has_best) {
      verdict.rival_loops = std::max(verdict.rival_loops, static_cast<int>(group.members.size()));
      if (group.rivals(best) && !is_contradicted(pairing, group, first, second)) verdict.kind = kAmbiguous;
    } else if (group.is_enough()) {
      has_best = !is_contradicted(pairing, group, first, second);
      verdict.kind = has_best ? kJoined : kContradicted;
      best = group;
    } else if (best.members.empty()) {
      best = group;
    }
  }
  for (const std::size_t member : best.members) {
    const Candidate& candidate = *pairing.candidates[member];
    if (candidate.is_proved || !verdict.is_joined()) ++(candidate.submaps ? verdict.ground_loops : verdict.place_loops);
  }
  return verdict;
}

void MapMerger::join(const Pairing& pairing, const TieGroup& group, MapVerdict& verdict) {
  const auto first_of = [&](MapId map) {
    return static_cast<NodeId>(std::ranges::find(graph_.nodes, map, &GraphNode::map) - graph_.nodes.begin());
  };
  const NodeId kept = first_of(verdict.first);
  const NodeId merged = first_of(verdict.second);
  GraphPaths paths;
  paths.update(graph_);
  const std::vector<bool> moves = paths.component(graph_, merged);
  const Pose T_first_second = fit_ties(pairing.ties, group.members, cell_m_);
  for (std::size_t id = 0; id < moves.size(); ++id) {
    GraphNode& node = graph_.nodes[id];
    if (moves[id] && !moves[kept]) node.T_map_body = T_first_second * node.T_map_body;
    if (node.map == verdict.second) node.map = verdict.first;
  }
  const std::size_t first_new_edge = graph_.edges.size();
  for (const std::size_t member : group.members) {
    const auto& [from, to, T_from_to, may_merge] = pairing.candidates[member]->revisit;
    if (pairing.candidates[member]->is_proved) graph_.edges.push_back({from, to, EdgeKind::kLoop, T_from_to});
  }
  paths.update(graph_);
  ReducedGraph reduced(graph_, paths.component(graph_, kept), first_new_edge);
  const bool is_solved = !reduced.solve().has_failed && reduced.find_covariances();
  verdict.sigma_m = is_solved ? std::sqrt(position_variance(graph_.nodes[merged].covariance)) : INFINITY;
}

std::vector<MapVerdict> MapMerger::join_recognised() {
  std::vector<MapVerdict> verdicts;
  for (;;) {
    std::vector<MapVerdict> refusals;
    std::optional<std::tuple<MapVerdict, TieGroup, Pairing>> surest;
    for (const auto& [maps, pairing] : pairings()) {
      TieGroup group;
      const MapVerdict verdict = judge(pairing, maps.first, maps.second, group);
      if (!verdict.is_joined()) {
        refusals.push_back(verdict);
      } else if (!surest || group.weight > std::get<TieGroup>(*surest).weight) {
        surest = {verdict, group, pairing};
      }
    }
    if (!surest) {
      verdicts.insert(verdicts.end(), refusals.begin(), refusals.end());
      return verdicts;
    }
    auto& [verdict, group, pairing] = *surest;
    join(pairing, group, verdict);
    verdicts.push_back(verdict);
  }
}

MapVerdict MapMerger::join_by_hand(const std::vector<Revisit>& revisits) {
  const auto [first, second] = std::minmax({graph_.nodes[revisits[0].from].map, graph_.nodes[revisits[0].to].map});
  MapVerdict verdict{MapVerdict::Kind::kJoinedByHand, first, second};
  // What was recognised but left in doubt now counts, if it agrees.
  Pairing pairing = pairings()[{first, second}];
  const MapTie said = tie_of({revisits[0]}, first);
  TieGroup group;
  for (std::size_t at = 0; at < pairing.ties.size(); ++at) {
    if (said.agrees_with(pairing.ties[at], 2 * cell_m_)) group.members.push_back(at);
  }
  prove(pairing, group);
  for (const std::size_t member : group.members) {
    const Candidate& candidate = *pairing.candidates[member];
    if (candidate.is_proved) ++(candidate.submaps ? verdict.ground_loops : verdict.place_loops);
  }
  for (const Revisit& revisit : revisits) {
    group.members.push_back(pairing.ties.size());
    pairing.candidates.push_back(&candidates_.emplace_back(Candidate{.revisit = revisit, .is_proved = true}));
    pairing.ties.push_back(tie_of(candidates_.back(), first));
  }
  join(pairing, group, verdict);
  return verdict;
}

}  // namespace cairn
