#include "core/places/global_map.hpp"

#include <algorithm>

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

double squared_sigmas(const Vector6& error, Matrix6 covariance, double more_m, double more_rad) {
  covariance.diagonal().head<3>().array() += more_m * more_m;
  covariance.diagonal().tail<3>().array() += more_rad * more_rad;
  return error.dot(covariance.inverse() * error);
}

/// The turn about the vertical that is nearest to `rotation`.
Quaternion heading_of(const Quaternion& rotation) {
  return rotation_exp({0, 0, 2 * std::atan2(rotation.z(), rotation.w())});
}

}  // namespace

GlobalMap::GlobalMap(const StereoRig& rig, const GlobalMapSettings& settings, MapGraph graph, PlaceLoader load)
    : settings_(settings),
      scene_(rig, settings.pixel_sigma_px),
      graph_(std::move(graph)),
      held_(std::move(load), kHeldPlaces) {
  paths_.update(graph_);
  for (NodeId id = 0; id <= newest(); ++id) {
    const GraphNode& node = graph_.nodes[id];
    if (node.run != kBorrowedRun)
      correction_.T_map_local = {heading_of(node.T_map_body.rotation), node.T_map_body.translation};
    if (!node.has_place()) continue;
    places_.push_back(id);
    if (const auto place = node.place ? held_.use(graph_, id) : held_.peek(graph_, id)) index_.add(id, *place);
  }
}

void GlobalMap::add_edge(const GraphEdge& edge) {
  changed_edges_.insert(graph_.edges.size());
  graph_.edges.push_back(edge);
  paths_.update(graph_);
}

void GlobalMap::add_node(const KeyframeView& view) {
  if (view.segment != correction_.segment) correction_.map = correction_.segment = view.segment;
  const NodeId before = newest();
  graph_.nodes.push_back({.run = settings_.run,
                          .keyframe = view.keyframe,
                          .time = view.time,
                          .map = correction_.map,
                          .T_map_body = correction_.T_map_local * view.T_local_body,
                          .up = view.up,
                          .place = nullptr});
  changed_nodes_.insert(newest());
  paths_.update(graph_);
  is_unsolved_ |= view.up.has_value();

  const bool is_same_run = before >= 0 && graph_.nodes[before].run == settings_.run;
  if (!is_same_run || view.is_bridged) {
    first_unbridged_ = newest();
    suspected_.clear();
  }
  headings_.add(view, is_same_run && !view.is_bridged ? std::optional(graph_.edges.size()) : std::nullopt);
  if (is_same_run) {
    add_edge({before, newest(), view.is_bridged ? EdgeKind::kBridge : EdgeKind::kOdometry, view.T_previous_body});
  } else if (before >= 0 && graph_.nodes[before].run != kBorrowedRun) {
    const Pose T_before_body = graph_.nodes[before].T_map_body.inverse() * graph_.nodes.back().T_map_body;
    add_edge({before, newest(), EdgeKind::kBridge, {T_before_body, Matrix6::Identity() * kRestartVariance}});
  }
}

bool GlobalMap::is_recent(NodeId node) const { return node >= std::max(first_unbridged_, newest() - kRecentNodes); }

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

std::optional<GlobalMap::Recognition> GlobalMap::check(NodeId place, const std::optional<Location>& location) const {
  if (!location) return std::nullopt;
  Recognition recognition{place, newest(), location->T_place_body, paths_.between(graph_, place, newest())};
  if (!recognition.path) return recognition;
  const GraphPath& path = *recognition.path;
  const double range_m = 1 / std::max(scene_.mean_inverse_range(), 1e-3);
  recognition.fits_path =
      squared_sigmas(pose_error(location->T_place_body.pose, path.T_from_to.pose),
                     path.T_from_to.covariance + location->T_place_body.covariance,
                     kDriftShare * (path.length_m + range_m), kDriftRadPerM * path.length_m + kDriftShare) < kGate;
  // Along an unbroken path the robot cannot have been carried, so this is another place that looks the same.
  if (!recognition.fits_path && path.bridges.empty()) return std::nullopt;
  return recognition;
}

bool GlobalMap::agree(const Recognition& earlier, const Recognition& later) const {
  constexpr double kSlack = 0.01;  // Of the range, and in rad: what two places and the way between them may be off.
  const auto pose_of = [&](NodeId id) -> const Pose& { return graph_.nodes[id].T_map_body; };
  const UncertainPose expected =
      compose(compose({pose_of(later.place).inverse() * pose_of(earlier.place)}, earlier.T_place_body),
              {pose_of(earlier.node).inverse() * pose_of(later.node)});
  return squared_sigmas(pose_error(later.T_place_body.pose, expected.pose),
                        expected.covariance + later.T_place_body.covariance,
                        kSlack / std::max(scene_.mean_inverse_range(), 1e-3), kSlack) < kGate;
}

std::optional<GlobalMap::Recognition> GlobalMap::recognise(const std::vector<std::pair<double, NodeId>>& nearby) {
  constexpr std::size_t kNearbyTries = 2;
  std::vector<NodeId> tried;
  for (const auto& [distance, id] : nearby) {
    if (is_recent(id) || tried.size() == kNearbyTries) continue;
    tried.push_back(id);
    const auto place = held_.use(graph_, id);
    if (!place) return std::nullopt;
    const Pose T_place_guess = graph_.nodes[id].T_map_body.inverse() * graph_.nodes.back().T_map_body;
    auto location = locate_near(*place, scene_, T_place_guess);
    if (!location) location = locate(*place, scene_);
    auto recognition = check(id, location);
    if (recognition && recognition->fits_path) return recognition;
    if (recognition) tried.pop_back();  // It must face its rivals below.
  }

  // More are tried while the robot may be anywhere.
  const std::size_t count = first_unbridged_ > 0 && graph_.nodes.back().map == correction_.segment ? 5 : 2;
  const auto is_wanted = [&](NodeId id) { return !is_recent(id) && std::ranges::find(tried, id) == tried.end(); };
  std::optional<Recognition> surprise;
  bool is_ambiguous = false;
  for (const NodeId id : index_.query(scene_, count, is_wanted)) {
    const auto place = held_.use(graph_, id);
    is_ambiguous |= !place;  // One that cannot be read may be a rival.
    auto recognition = place ? check(id, locate(*place, scene_)) : std::nullopt;
    if (!recognition) continue;
    if (recognition->fits_path && recognition->path->bridges.empty()) return recognition;
    if (!surprise) {
      surprise = std::move(recognition);
    } else if (graph_.nodes[id].map == graph_.nodes[surprise->place].map) {
      is_ambiguous |= !agree(*surprise, *recognition);
    }
  }
  return is_ambiguous ? std::nullopt : surprise;
}

void GlobalMap::follow_known_place(const Recognition& recognition) {
  // The last node is about as sure as this recognition, and the way since adds its own uncertainty. The full solve
  // waits.
  const Matrix6& measured = recognition.T_place_body.covariance;
  const Matrix6 predicted = measured + graph_.edges.back().T_from_to.covariance;
  const Pose& T_map_place = graph_.nodes[recognition.place].T_map_body;
  Pose& T_map_body = graph_.nodes.back().T_map_body;
  const Pose T_place_body = T_map_place.inverse() * T_map_body;
  const Vector6 error = pose_error(recognition.T_place_body.pose, T_place_body);
  T_map_body = T_map_place * perturbed(T_place_body, predicted * (predicted + measured).inverse() * error);
  add_edge({recognition.place, newest(), EdgeKind::kLoop, recognition.T_place_body});
  is_unsolved_ = true;
}

void GlobalMap::close_loop(MapChanges& changes) {
  const Recognition last = suspected_.back();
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
  ++(kept == merged ? changes.loops : changes.merges);
  for (GraphNode& node : graph_.nodes) node.map = node.map == merged ? kept : node.map;
  const std::size_t first_new_edge = graph_.edges.size();
  for (const Recognition& view : suspected_) add_edge({view.place, view.node, EdgeKind::kLoop, view.T_place_body});
  suspected_.clear();
  solve(last.node, first_new_edge);
}

bool GlobalMap::accept(const Recognition& recognition, MapChanges& changes) {
  const auto& path = recognition.path;
  // A place that is still in sight at the end of a nearly straight way closes no loop either.
  const auto is_near = [&] {
    return path->edges <= kNearEdges || path->length_m < 1.5 * path->T_from_to.pose.translation.norm();
  };
  if (path && recognition.fits_path && path->bridges.empty() && is_near()) {
    follow_known_place(recognition);
    return true;
  }
  if (!suspected_.empty() &&
      (newest() - suspected_.back().node > kPatienceNodes || !agree(suspected_.back(), recognition))) {
    suspected_.clear();
  }
  suspected_.push_back(recognition);
  if (suspected_.size() < (recognition.fits_path ? kViewsForLoop : kViewsForSurprise)) return false;
  close_loop(changes);
  return true;
}

void GlobalMap::solve(NodeId member, std::size_t first_new_edge) {
  headings_.apply(graph_, changed_edges_);
  const std::vector<bool> chosen = paths_.component(graph_, member);
  for (const std::size_t edge : ReducedGraph(graph_, chosen, first_new_edge).solve()) changed_edges_.insert(edge);
  for (NodeId id = 0; id <= newest(); ++id) {
    if (chosen[id]) changed_nodes_.insert(id);
  }
  is_unsolved_ = false;
}

void GlobalMap::report(MapChanges& changes) {
  for (const NodeId id : std::exchange(changed_nodes_, {})) changes.nodes.emplace_back(id, graph_.nodes[id]);
  for (const std::size_t index : std::exchange(changed_edges_, {}))
    changes.edges.emplace_back(index, graph_.edges[index]);
}

MapCorrection GlobalMap::step(const KeyframeView& view, const Image& image, MapChanges& changes) {
  changes = {};
  scene_.describe(view, image);
  add_node(view);
  if (scene_.features().size() >= kLeastLandmarks) {
    const auto nearby = nearby_places();
    bool is_covered =
        std::ranges::any_of(nearby, [&](const auto& place) { return place.first < 1 && is_recent(place.second); });
    const auto recognition = settings_.closes_loops ? recognise(nearby) : std::nullopt;
    if (recognition && accept(*recognition, changes)) {
      is_covered |= remoteness(recognition->T_place_body.pose) < kCovering;
      const GraphNode& node = graph_.nodes.back();
      // With an IMU the local map is level already, and knows it better.
      Quaternion turn = node.T_map_body.rotation * view.T_local_body.rotation.conjugate();
      if (view.up && graph_.nodes[recognition->place].up) turn = heading_of(turn);
      correction_.T_map_local = {turn, node.T_map_body.translation - turn * view.T_local_body.translation};
      correction_.map = node.map;
    }
    if (!is_covered) {
      graph_.nodes.back().place = std::make_shared<const Place>(scene_.to_place(kLandmarksPerPlace));
      places_.push_back(newest());
      index_.add(newest(), *held_.use(graph_, newest()));
    }
  }
  report(changes);
  return correction_;
}

void GlobalMap::finish(MapChanges& changes) {
  changes = {};
  if (is_unsolved_) solve(newest(), graph_.edges.size());
  report(changes);
}

}  // namespace cairn
