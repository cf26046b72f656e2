#include "core/places/global_map.hpp"

#include <algorithm>
#include <functional>

#include "core/places/location_slopes.hpp"
#include "core/places/reduced_graph.hpp"

namespace cairn {
namespace {

/// A view is as good as another up to this share of the scene's range away, or turned by this much.
constexpr double kPlaceParallax = 0.3;
constexpr double kPlaceTurn = radians(25);
/// In those units: how far off a place is worth a look, and how far one that was recognised still makes a new one
/// needless.
constexpr double kNearby = 2;
constexpr double kCovering = 1.25;

/// While the program was not running, the robot probably stood still: variances in m^2 and rad^2.
constexpr double kRestartVariance = 0.25;

/// Between two independent measures of one pose.
double squared_sigmas(const UncertainPose& a, const UncertainPose& b) {
  const Vector6 error = pose_error(a.pose, b.pose);
  return error.dot((a.covariance + b.covariance).inverse() * error);
}

/// The turn about the vertical that is nearest to `rotation`.
Quaternion heading_of(const Quaternion& rotation) {
  return rotation_exp({0, 0, 2 * std::atan2(rotation.z(), rotation.w())});
}

}  // namespace

GlobalMap::GlobalMap(const StereoRig& rig, const GlobalMapSettings& settings, MapGraph graph, PlaceLoader load)
    : settings_(settings),
      calibrated_(rig),
      scene_(rig, settings.pixel_sigma_px),
      graph_(std::move(graph)),
      held_(std::move(load), kHeldPlaces) {
  paths_.update(graph_);
  settings_.most_nodes += static_cast<int>(std::ranges::count(graph_.nodes, kBorrowedRun, &GraphNode::run));
  thins_at_ = static_cast<std::size_t>(settings_.most_nodes);
  for (NodeId id = 0; id <= newest(); ++id) {
    const GraphNode& node = graph_.nodes[id];
    if (node.run != kBorrowedRun)
      correction_.T_map_local = {heading_of(node.T_map_body.rotation), node.T_map_body.translation};
    if (!node.has_place()) continue;
    places_.push_back(id);
    if (const auto place = node.place ? held_.use(graph_, id) : held_.peek(graph_, id)) index_.add(id, *place);
  }
  if (graph_.nodes.empty() || graph_.nodes.back().run == kBorrowedRun) return;
  const Matrix6& covariance = graph_.nodes.back().covariance;
  filter_.restart(graph_, covariance);
  correction_.anchor = {kNoKeyframe, correction_.T_map_local, covariance + Matrix6::Identity() * kRestartVariance};
}

void GlobalMap::add_edge(const GraphEdge& edge) {
  changed_edges_.insert(graph_.edges.size());
  graph_.edges.push_back(edge);
  paths_.update(graph_);
}

std::shared_ptr<const RigReading> GlobalMap::take_rig(const KeyframeView& view) {
  if (!view.rig) return nullptr;
  if (std::exchange(knocks_, view.rig->knocks) != view.rig->knocks) graph_.rigs.emplace_back();
  const std::size_t epoch = graph_.rigs.size() - 1;
  news_.rigs.emplace_back(epoch, graph_.rigs[epoch] = {calibrated_, view.correction, view.rig->root});
  return std::make_shared<const RigReading>(
      RigReading{epoch, view.correction.cast<float>(), view.rig->d_motion.cast<float>()});
}

void GlobalMap::revise_node(const KeyframeView& view) {
  NodeId id = newest();
  while (id >= 0 && graph_.nodes[id].run == settings_.run && graph_.nodes[id].keyframe > view.keyframe) --id;
  if (id < 0 || graph_.nodes[id].run != settings_.run || graph_.nodes[id].keyframe != view.keyframe) return;
  GraphNode& node = graph_.nodes[id];
  node.T_map_body = correction_.T_map_local * view.T_local_body;
  node.up = view.up;
  if (filter_.is_local()) node.covariance = rotated(view.covariance, correction_.T_map_local.rotation);
  if (node.rig && view.rig) {
    node.rig = std::make_shared<const RigReading>(
        RigReading{node.rig->epoch, view.correction.cast<float>(), view.rig->d_motion.cast<float>()});
  }
  changed_nodes_.insert(id);
  is_unsolved_ = true;
  if (id == 0 || graph_.nodes[id - 1].run != settings_.run) return headings_.replace(view, std::nullopt);
  std::size_t index = graph_.edges.size() - 1;
  while (graph_.edges[index].to != id || graph_.edges[index].kind == EdgeKind::kLoop) --index;
  GraphEdge& edge = graph_.edges[index];
  if (!edge.is_dropped) edge.kind = view.is_bridged ? EdgeKind::kBridge : EdgeKind::kOdometry;
  edge.T_from_to = view.T_previous_body;
  edge.rig = node.rig;
  changed_edges_.insert(index);
  headings_.replace(view, index);
}

void GlobalMap::add_node(const KeyframeView& view) {
  for (const KeyframeView& revised : view.revised) revise_node(revised);
  const bool is_new_segment = view.segment != correction_.segment;
  if (is_new_segment) {
    correction_.map = correction_.segment = view.segment;
    segment_serial_ = graph_.next_serial();
    unmerged_.clear();
    distrusted_.clear();
  }
  T_local_newest_ = view.T_local_body;
  const NodeId before = newest();
  graph_.nodes.push_back({.run = settings_.run,
                          .keyframe = view.keyframe,
                          .time = view.time,
                          .map = correction_.map,
                          .T_map_body = correction_.T_map_local * view.T_local_body,
                          .up = view.up,
                          .place = nullptr,
                          .rig = take_rig(view),
                          .serial = graph_.next_serial()});
  changed_nodes_.insert(newest());
  paths_.update(graph_);
  is_unsolved_ |= view.up || view.rig;

  const bool is_same_run = before >= 0 && graph_.nodes[before].run == settings_.run;
  if (!is_same_run || view.is_bridged || is_new_segment) first_unbridged_ = newest();
  if (first_unbridged_ == newest()) suspected_ground_.reset();
  if (!suspected_.empty() && (first_unbridged_ == newest() || newest() - suspected_.back().node > kPatienceNodes))
    drop_suspicion();
  headings_.add(view, is_same_run && !view.is_bridged ? std::optional(graph_.edges.size()) : std::nullopt);
  if (is_same_run) {
    add_edge({before, newest(), view.is_bridged ? EdgeKind::kBridge : EdgeKind::kOdometry, view.T_previous_body, false,
              graph_.nodes.back().rig});
  } else if (before >= 0 && graph_.nodes[before].run != kBorrowedRun) {
    const Pose T_before_body = graph_.nodes[before].T_map_body.inverse() * graph_.nodes.back().T_map_body;
    add_edge({before, newest(), EdgeKind::kBridge, {T_before_body, Matrix6::Identity() * kRestartVariance}});
  }
  filter_.predict(graph_, rotated(view.covariance, correction_.T_map_local.rotation));
}

void GlobalMap::drop_suspicion() {
  suspected_.clear();
  news_.refusals.push_back(LoopRefusal::kUnconfirmed);
}

bool GlobalMap::is_recent(NodeId node) const { return node >= std::max(first_unbridged_, newest() - kRecentNodes); }

bool GlobalMap::is_distrusted(NodeId node) const {
  const auto near = distrusted_.lower_bound(graph_.nodes[node].serial - kRecentNodes);
  return near != distrusted_.end() && *near <= graph_.nodes[node].serial + kRecentNodes;
}

double GlobalMap::remoteness(const Pose& T_place_body) const {
  return T_place_body.translation.norm() * scene_.mean_inverse_range() / kPlaceParallax +
         rotation_log(T_place_body.rotation).norm() / kPlaceTurn;
}

std::vector<std::pair<double, NodeId>> GlobalMap::nearby_places() const {
  const GraphNode& here = graph_.nodes.back();
  const double reach_m = kNearby * kPlaceParallax / std::max(scene_.mean_inverse_range(), 1e-3);
  std::vector<std::pair<double, NodeId>> nearby;
  for (const NodeId id : places_) {
    const Pose& T_map_place = graph_.nodes[id].T_map_body;
    if ((T_map_place.translation - here.T_map_body.translation).squaredNorm() > reach_m * reach_m) continue;
    const double distance = remoteness(T_map_place.inverse() * here.T_map_body);
    if (distance < kNearby) nearby.emplace_back(distance, id);
  }
  std::ranges::sort(nearby);
  return nearby;
}

/// An estimator that takes the calibration as exact cannot say how its path depends on it. Such a path is given what a
/// good calibration adds: in m and in rad for each metre, and a share of the range and a turn at its ends.
UncertainPose GlobalMap::with_unknown_rig(const GraphPath& path) const {
  constexpr double kShare = 0.005;
  constexpr double kRadPerM = radians(0.02);
  UncertainPose result = path.T_from_to;
  if (path.knows_rig) return result;
  const double range_m = 1 / std::max(scene_.mean_inverse_range(), 1e-3);
  result.covariance.diagonal().head<3>().array() += std::pow(kShare * (path.length_m + range_m), 2);
  result.covariance.diagonal().tail<3>().array() += std::pow(kRadPerM * path.length_m + kShare, 2);
  return result;
}

std::optional<GraphPath> GlobalMap::path(NodeId from, NodeId to) const {
  std::optional<GraphPath> found = paths_.between(graph_, from, to);
  if (found) found->T_from_to = with_unknown_rig(*found);
  return found;
}

/// With what has been learnt of its rig since it was made. Empty if it cannot be read back.
std::optional<Place> GlobalMap::use_place(NodeId id) {
  const auto place = held_.use(graph_, id);
  const auto& reading = graph_.nodes[id].rig;
  if (!place || !reading) return place ? std::optional(*place) : std::nullopt;
  const RigEpoch& epoch = graph_.rigs[reading->epoch];
  return read_again(*place, LearntRig(epoch.calibrated, reading->correction.cast<double>()),
                    LearntRig(epoch.calibrated, epoch.correction));
}

/// What the uncertainty of the rigs adds to the newest node's pose in a place.
Matrix6 GlobalMap::rig_covariance(NodeId id, const Place& place, const Pose& T_place_body) const {
  const auto& now = graph_.nodes.back().rig;
  if (!now) return Matrix6::Zero();
  const auto& then = graph_.nodes[id].rig;
  const RigEpoch epoch =
      then ? graph_.rigs[then->epoch] : RigEpoch{calibrated_, RigVector::Zero(), ordinary_sigmas().asDiagonal()};
  const auto [d_place, d_view] =
      location_slopes(place, LearntRig(epoch.calibrated, epoch.correction), scene_, T_place_body);
  const auto spread = [](const RigJacobian& d_rig, const RigEpoch& of) {
    return RigDependentPose{{}, d_rig}.whole(of.root).covariance;
  };
  if (then && then->epoch == now->epoch) return spread(d_place + d_view, epoch);
  return spread(d_place, epoch) + spread(d_view, graph_.rigs[now->epoch]);
}

std::optional<GlobalMap::Recognition> GlobalMap::check(NodeId place, const Place& content,
                                                       std::optional<Location> location) {
  if (!location) return std::nullopt;
  location->T_place_body.covariance += rig_covariance(place, content, location->T_place_body.pose);
  return check({place, newest(), location->T_place_body});
}

std::optional<GlobalMap::Recognition> GlobalMap::check(const Revisit& revisit) {
  const MapId theirs = graph_.nodes[revisit.from].map;
  const MapId ours = graph_.nodes[revisit.to].map;
  // Borrowed nodes never move, so two maps of them cannot become one.
  if (theirs != ours && (is_distrusted(revisit.from) || (graph_.is_borrowed(theirs) && graph_.is_borrowed(ours))))
    return std::nullopt;
  Recognition recognition{revisit.from, revisit.to,       revisit.T_from_to, path(revisit.from, revisit.to),
                          false,        revisit.may_merge};
  if (!recognition.path) return recognition;
  recognition.fits_path = squared_sigmas(revisit.T_from_to, recognition.path->T_from_to) < kGate;
  if (recognition.fits_path || !recognition.path->bridges.empty()) return recognition;
  // Along an unbroken path the robot cannot have been carried, so this is another place that looks the same.
  news_.refusals.push_back(LoopRefusal::kOffThePath);
  return std::nullopt;
}

bool GlobalMap::agree(const Recognition& earlier, const Recognition& later) const {
  // Where no unbroken path joins two nodes, their poses in the map are all that there is.
  const auto between = [&](NodeId from, NodeId to) {
    const auto path = paths_.between(graph_, from, to);
    const Pose T_from_to = graph_.nodes[from].T_map_body.inverse() * graph_.nodes[to].T_map_body;
    const GraphPath as_mapped{{T_from_to}, T_from_to.translation.norm(), /*knows_rig=*/false, 0, {}};
    return with_unknown_rig(path && path->bridges.empty() ? *path : as_mapped);
  };
  const UncertainPose expected =
      compose(compose(between(later.place, earlier.place), earlier.T_place_body), between(earlier.node, later.node));
  return squared_sigmas(later.T_place_body, expected) < kGate;
}

std::optional<GlobalMap::Recognition> GlobalMap::recognise(const std::vector<std::pair<double, NodeId>>& nearby) {
  constexpr std::size_t kNearbyTries = 2;
  std::vector<NodeId> tried;
  for (const auto& [distance, id] : nearby) {
    if (is_recent(id) || tried.size() == kNearbyTries) continue;
    tried.push_back(id);
    const auto place = use_place(id);
    if (!place) return std::nullopt;
    const Pose T_place_guess = graph_.nodes[id].T_map_body.inverse() * graph_.nodes.back().T_map_body;
    auto location = locate_near(*place, scene_, T_place_guess);
    if (!location) location = locate(*place, scene_);
    auto recognition = check(id, *place, location);
    if (recognition && recognition->fits_path) return recognition;
    if (recognition) tried.pop_back();  // It must face its rivals below.
  }

  // More are tried while the robot may be anywhere.
  const std::size_t count = first_unbridged_ > 0 && graph_.nodes.back().map == correction_.segment ? 5 : 2;
  const auto is_wanted = [&](NodeId id) { return !is_recent(id) && std::ranges::find(tried, id) == tried.end(); };
  std::optional<Recognition> surprise;
  bool is_ambiguous = false;
  for (const NodeId id : index_.query(scene_, count, is_wanted)) {
    const auto place = use_place(id);
    is_ambiguous |= !place;  // One that cannot be read may be a rival.
    auto recognition = place ? check(id, *place, locate(*place, scene_)) : std::nullopt;
    if (!recognition) continue;
    if (recognition->fits_path && recognition->path->bridges.empty()) return recognition;
    if (!surprise) {
      surprise = std::move(recognition);
    } else if (graph_.nodes[id].map == graph_.nodes[surprise->place].map) {
      is_ambiguous |= !agree(*surprise, *recognition);
    }
  }
  if (is_ambiguous && surprise) news_.refusals.push_back(LoopRefusal::kAmbiguous);
  return is_ambiguous ? std::nullopt : surprise;
}

void GlobalMap::close_loop(const std::vector<Recognition>& proofs) {
  const Recognition& last = proofs.back();
  if (last.path && !last.fits_path) {
    // The robot was carried. The latest bridge is the likeliest place.
    const std::size_t bridge = *std::ranges::max_element(last.path->bridges);
    graph_.edges[bridge].is_dropped = true;
    changed_edges_.insert(bridge);
  }
  const std::vector<bool> ours = paths_.component(graph_, last.node);
  if (!ours[last.place]) {
    // Two separate pieces: the younger goes to the older in one move.
    const std::vector<bool> theirs = paths_.component(graph_, last.place);
    const bool are_we_older = std::find(ours.begin(), ours.end(), true) - ours.begin() <
                              std::find(theirs.begin(), theirs.end(), true) - theirs.begin();
    const Pose T_theirs_ours =
        graph_.nodes[last.place].T_map_body * last.T_place_body.pose * graph_.nodes[last.node].T_map_body.inverse();
    const Pose move = are_we_older ? T_theirs_ours.inverse() : T_theirs_ours;
    for (NodeId id = 0; id <= newest(); ++id) {
      GraphNode& node = graph_.nodes[id];
      if ((are_we_older ? theirs : ours)[id] && node.run != kBorrowedRun) node.T_map_body = move * node.T_map_body;
    }
  }

  const auto [kept, merged] = std::minmax({graph_.nodes[last.place].map, graph_.nodes[last.node].map});
  const bool merges = kept != merged && last.may_merge;
  ++(merges ? news_.merges : news_.loops);
  for (GraphNode& node : graph_.nodes) {
    if (merges && node.map == merged) unmerged_.try_emplace(node.serial, std::exchange(node.map, kept));
  }
  const std::size_t first_new_edge = graph_.edges.size();
  for (const Recognition& view : proofs) add_edge({view.place, view.node, EdgeKind::kLoop, view.T_place_body});
  suspected_.clear();
  suspected_ground_.reset();
  solve(last.node, first_new_edge);
  filter_.restart(graph_, rotated(last.T_place_body.covariance, graph_.nodes[last.place].T_map_body.rotation));
}

/// With an IMU the local map `is_level` already, and knows it better.
void GlobalMap::correct_track(bool is_level) {
  const GraphNode& node = graph_.nodes.back();
  Quaternion turn = node.T_map_body.rotation * T_local_newest_.rotation.conjugate();
  if (is_level) turn = heading_of(turn);
  correction_.T_map_local = {turn, node.T_map_body.translation - turn * T_local_newest_.translation};
  correction_.map = node.map;
}

void GlobalMap::propose(const std::vector<Revisit>& revisits, MapChanges& changes) {
  std::vector<Recognition> proofs;
  for (const Revisit& revisit : revisits) {
    if (auto recognition = check(revisit)) proofs.push_back(std::move(*recognition));
  }
  const auto is_on_path = [](const Recognition& one) { return one.fits_path && one.path->bridges.empty(); };
  const auto is_rival = [&](const Recognition& one) { return !agree(proofs.front(), one); };
  const std::optional<Recognition> earlier = std::exchange(suspected_ground_, std::nullopt);
  if (std::ranges::any_of(proofs, is_on_path)) {
    std::erase_if(proofs, std::not_fn(is_on_path));
  } else if (!proofs.empty()) {
    // The robot may have been carried, so this needs a second piece of ground, and no rival.
    const MapId map = graph_.nodes[proofs.front().place].map;
    std::erase_if(proofs, [&](const Recognition& one) { return graph_.nodes[one.place].map != map; });
    if (std::ranges::any_of(proofs, is_rival)) {
      news_.refusals.push_back(LoopRefusal::kAmbiguous);
      proofs.clear();
    } else if (earlier && graph_.nodes[earlier->place].map == map && !is_rival(*earlier)) {
      proofs.insert(proofs.begin(), *earlier);
    } else {
      suspected_ground_ = proofs.front();
      proofs.clear();
    }
  }
  if (earlier && proofs.empty()) news_.refusals.push_back(LoopRefusal::kUnconfirmed);
  if (!proofs.empty()) {
    close_loop(proofs);
    correct_track(graph_.nodes.back().up && graph_.nodes[proofs.back().place].up);
  }
  report(changes);
}

void GlobalMap::split(MapChanges& changes) {
  for (std::size_t index = 0; index < graph_.edges.size(); ++index) {
    GraphEdge& edge = graph_.edges[index];
    if (edge.kind != EdgeKind::kLoop || is_of_segment(edge.from) == is_of_segment(edge.to)) continue;
    edge.is_dropped = true;
    changed_edges_.insert(index);
    distrusted_.insert(graph_.nodes[std::min(edge.from, edge.to)].serial);
  }
  for (NodeId id = 0; id <= newest(); ++id) {
    GraphNode& node = graph_.nodes[id];
    if (const auto before = unmerged_.find(node.serial); before != unmerged_.end()) node.map = before->second;
    if (is_of_segment(id)) node.map = correction_.segment;
    changed_nodes_.insert(id);
  }
  unmerged_.clear();
  suspected_.clear();
  suspected_ground_.reset();
  ++news_.splits;
  solve(newest(), graph_.edges.size());
  filter_.restart(graph_, graph_.nodes.back().covariance);
  correct_track(graph_.nodes.back().up.has_value());
  report(changes);
}

bool GlobalMap::accept(const Recognition& recognition) {
  const auto& path = recognition.path;
  // A place that is still in sight at the end of a nearly straight way closes no loop either.
  const auto is_near = [&] {
    return path->edges <= kNearEdges || path->length_m < 1.5 * path->T_from_to.pose.translation.norm();
  };
  const bool is_same_map = graph_.nodes[recognition.place].map == graph_.nodes.back().map;
  if (path && recognition.fits_path && path->bridges.empty() && is_same_map && is_near()) {
    filter_.update(graph_, recognition.place, recognition.T_place_body);  // The full solve waits.
    add_edge({recognition.place, newest(), EdgeKind::kLoop, recognition.T_place_body});
    is_unsolved_ = true;
    return true;
  }
  if (!suspected_.empty() && !agree(suspected_.back(), recognition)) drop_suspicion();
  suspected_.push_back(recognition);
  if (suspected_.size() < (recognition.fits_path ? kViewsForLoop : kViewsForSurprise)) return false;
  close_loop(std::exchange(suspected_, {}));
  return true;
}

void GlobalMap::solve(NodeId member, std::size_t first_new_edge) {
  headings_.apply(graph_, changed_edges_);
  const std::vector<bool> chosen = paths_.component(graph_, member);
  ReducedGraph reduced(graph_, chosen, first_new_edge);
  const auto [dropped, has_failed] = reduced.solve();
  changed_edges_.insert(dropped.begin(), dropped.end());
  news_.refusals.insert(news_.refusals.end(), dropped.size(), LoopRefusal::kDroppedInSolve);
  news_.failed_solves += has_failed || !reduced.find_covariances() ? 1 : 0;
  for (NodeId id = 0; id <= newest(); ++id) {
    if (chosen[id]) changed_nodes_.insert(id);
  }
  is_unsolved_ = false;
}

void GlobalMap::thin() {
  constexpr double kNearRanges = 5;
  const auto most = static_cast<std::size_t>(settings_.most_nodes);
  const std::size_t batch = most / 10;
  headings_.apply(graph_, changed_edges_);
  // An old mission may have far too many. It then loses a quarter with each view.
  const std::size_t wanted = std::min(graph_.nodes.size() + batch - most, graph_.nodes.size() / 4);
  Thinning thinning = thin_graph(graph_, wanted, kNearRanges / std::max(scene_.mean_inverse_range(), 1e-3));
  thins_at_ = thinning.thinned.size() < wanted ? graph_.nodes.size() + batch : most;
  if (thinning.thinned.empty()) return;
  suspected_ground_.reset();
  headings_.follow(thinning);
  filter_.follow(thinning);
  index_.follow(thinning);
  held_.follow(thinning);
  first_unbridged_ = thinning.kept_from(first_unbridged_);
  (paths_ = {}).update(graph_);
  places_.clear();
  for (NodeId id = 0; id <= newest(); ++id) {
    if (graph_.nodes[id].has_place()) places_.push_back(id);
    changed_nodes_.insert(id);
  }
  changed_edges_.clear();
  for (std::size_t index = 0; index < graph_.edges.size(); ++index) changed_edges_.insert(index);
  news_.thinned = std::move(thinning.thinned);
}

void GlobalMap::report(MapChanges& changes) {
  if (!filter_.is_local() && !graph_.nodes.empty() && graph_.nodes.back().run == settings_.run)
    correction_.anchor = {graph_.nodes.back().keyframe, graph_.nodes.back().T_map_body, graph_.nodes.back().covariance};
  changes = std::exchange(news_, {});
  for (const NodeId id : std::exchange(changed_nodes_, {})) changes.nodes.emplace_back(id, graph_.nodes[id]);
  for (const std::size_t index : std::exchange(changed_edges_, {}))
    changes.edges.emplace_back(index, graph_.edges[index]);
}

MapCorrection GlobalMap::step(const KeyframeView& view, const Image& image, MapChanges& changes) {
  scene_.describe(view, image);
  if (graph_.nodes.size() >= thins_at_ && suspected_.empty()) thin();
  add_node(view);
  GraphNode& node = graph_.nodes.back();
  if (scene_.features().size() >= kLeastLandmarks) {
    const auto nearby = nearby_places();
    bool is_covered =
        std::ranges::any_of(nearby, [&](const auto& place) { return place.first < 1 && is_recent(place.second); });
    const auto recognition = settings_.closes_loops ? recognise(nearby) : std::nullopt;
    if (recognition && accept(*recognition)) {
      is_covered |= remoteness(recognition->T_place_body.pose) < kCovering;
      correct_track(view.up && graph_.nodes[recognition->place].up);
    }
    if (!is_covered) {
      node.place = std::make_shared<const Place>(scene_.to_place(kLandmarksPerPlace));
      places_.push_back(newest());
      index_.add(newest(), *held_.use(graph_, newest()));
    }
  }
  report(changes);
  return correction_;
}

void GlobalMap::finish(MapChanges& changes) {
  if (is_unsolved_) solve(newest(), graph_.edges.size());
  report(changes);
}

}  // namespace cairn
