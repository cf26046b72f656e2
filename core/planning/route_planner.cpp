#include "core/planning/route_planner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace cairn {
namespace {

/// A marker is seldom on drivable ground, so a route ends up to this far from it.
constexpr double kMarkerReachCells = 40;
/// A route's points are this many nodes apart, which keeps its lines within a cell of them.
constexpr std::size_t kNodesInALeg = 3;

std::vector<TrackVertex> track_to(const RoadMap& roads, const std::optional<Whereabouts>& robot) {
  std::vector<TrackVertex> track = roads.track;
  if (!robot || track.empty()) return track;
  const Vector3 body = roads.R_level_map * Vector3(robot->xy.x(), robot->xy.y(), robot->z.value_or(0));
  const Eigen::Vector3f position(static_cast<float>(body.x()), static_cast<float>(body.y()), track.back().position.z());
  track.push_back({{position}, robot->map});
  return track;
}

}  // namespace

RoutePlanner::RoutePlanner(const RoadMap& roads, std::vector<RouteMarker> markers,
                           const std::optional<Whereabouts>& robot)
    : roads_(roads), markers_(std::move(markers)), track_(track_to(roads, robot)), search_(roads, track_) {
  if (!track_.empty()) start_ = search_.vertex_node(track_.size() - 1);
}

double RoutePlanner::distance_m(Node node, const Whereabouts& place) const {
  const Vector3 position = in_map(node);
  const double above_m = std::abs(place.z.value_or(position.z()) - position.z());
  return Vector2((position.head<2>() - place.xy).norm(), std::max(above_m - roads_.settings.robot_height_m, 0.0))
      .norm();
}

std::optional<RoutePlanner::Node> RoutePlanner::nearest(const Whereabouts& place, double within_m,
                                                        bool is_reached) const {
  std::optional<Node> best;
  std::pair<double, std::int64_t> least(INFINITY, 0);
  search_.for_each_node([&](Node node) {
    if (is_reached ? search_.cost(node) == RoadSearch::kUnreached : search_.spot(node).is_cut) return;
    const double away_m = distance_m(node, place);
    if (away_m > within_m) return;
    // Of those that are as near: the cheapest to reach, or else the newest of the track.
    const std::pair<double, std::int64_t> rank(std::floor(away_m / (1.5 * roads_.settings.cell_m)),
                                               is_reached                        ? std::int64_t{search_.cost(node)}
                                               : search_.vertex(node) != nullptr ? -node
                                                                                 : 0);
    if (rank < least && (search_.map(node) == place.map || !is_reached)) std::tie(least, best) = std::pair(rank, node);
  });
  return best;
}

void RoutePlanner::start_from(const Whereabouts& start) {
  start_ = nearest(start, roads_.settings.robot_radius_m, /*is_reached=*/false);
  why_no_start_ = fmt::format("the start, at {:.2f},{:.2f}, is not on drivable ground or on the robot's track",
                              start.xy.x(), start.xy.y());
  is_searched_ = false;
}

void RoutePlanner::search() {
  if (!start_ || std::exchange(is_searched_, true)) return;
  std::vector<KeepOut> keep_outs;
  for (const RouteMarker& marker : markers_) {
    if (!marker.is_hazard) continue;
    const Vector3 middle = roads_.R_level_map * marker.position;
    // A robot that is too near already may leave, but comes no nearer.
    const double start_m = (search_.position(*start_) - middle).head<2>().norm() - 2 * roads_.settings.cell_m;
    keep_outs.push_back({marker.map, middle, std::min((1 + kHazardRadii) * roads_.settings.robot_radius_m, start_m)});
  }
  search_.run(*start_, keep_outs);
}

PlannedRoute RoutePlanner::route_to(Node end) const {
  const double cell_m = roads_.settings.cell_m;
  const std::vector<Node> way = search_.way_to(end);
  PlannedRoute route;
  route.narrowest_m = INFINITY;
  for (std::size_t at = 0, since = 0; at < way.size(); ++at, ++since) {
    const TrackVertex* const vertex = search_.vertex(way[at]);
    const double width_m = 2 * std::max(search_.spot(way[at]).room_cells * cell_m, roads_.settings.robot_radius_m);
    if (width_m < route.narrowest_m)
      std::tie(route.narrowest_m, route.narrowest_at) = std::pair(width_m, in_map(way[at]));
    if (const TrackVertex* before = at > 0 && vertex != nullptr ? search_.vertex(way[at - 1]) : nullptr) {
      if (std::max(before, vertex)->is_blind || before->map != vertex->map)
        route.blind_m += (vertex->position - before->position).norm();
    }
    if (at > 0 && at + 1 < way.size() && vertex == nullptr && since < kNodesInALeg) continue;
    since = 0;
    const Vector3 point = in_map(way[at]);
    if (at > 0) route.length_m += (point - route.path.back()).norm();
    route.path.push_back(point);
  }
  return route;
}

/// By which rule it would have been reached without.
std::string RoutePlanner::why_unreached(const std::function<std::optional<Node>()>& find_end) {
  is_searched_ = false;
  search_.run(start_.value_or(0), {});
  if (const std::optional<Node> end = find_end()) {
    std::pair<double, int> nearest(INFINITY, 0);
    for (const Node node : search_.way_to(*end)) {
      for (const RouteMarker& marker : markers_) {
        if (marker.is_hazard) nearest = std::min(nearest, {(marker.position - in_map(node)).norm(), marker.number});
      }
    }
    return fmt::format("the only way passes hazard marker {}", nearest.second);
  }
  search_.run(start_.value_or(0), {}, /*heeds_cuts=*/false);
  if (const std::optional<Node> end = find_end()) {
    for (const Node node : search_.way_to(*end)) {
      if (!search_.spot(node).is_cut) continue;
      return fmt::format("the way that the robot came is now blocked at {:.2f},{:.2f}, and no other is known",
                         in_map(node).x(), in_map(node).y());
    }
  }
  return "no drivable ground or track is known to lead there";
}

PlannedRoute RoutePlanner::route(const RouteGoal& goal) {
  const auto none = [](std::string why) {
    PlannedRoute refused;
    refused.why_none = std::move(why);
    return refused;
  };
  if (!start_) return none(why_no_start_);
  Whereabouts place = goal.point;
  double within_m = roads_.settings.robot_radius_m;
  std::optional<Node> vertex;
  if (goal.kind == RouteGoal::Kind::kHome) {
    const auto start = std::find_if(track_.rbegin(), track_.rend(), [](const TrackVertex& at) { return at.is_start; });
    vertex = search_.vertex_node(start == track_.rend() ? 0 : static_cast<std::size_t>(track_.rend() - start - 1));
  } else if (goal.kind == RouteGoal::Kind::kLink) {
    const auto linked = std::find_if(track_.rbegin(), track_.rend(), [](const TrackVertex& at) { return at.has_link; });
    if (linked == track_.rend()) return none("no remote operator has been heard on this mission");
    vertex = search_.vertex_node(static_cast<std::size_t>(track_.rend() - linked - 1));
  } else if (goal.kind == RouteGoal::Kind::kMarker) {
    const auto marker = std::ranges::find(markers_, goal.marker, &RouteMarker::number);
    if (marker == markers_.end()) return none(fmt::format("there is no marker {}", goal.marker));
    place = {marker->map, marker->position.head<2>(), marker->position.z()};
    within_m = kMarkerReachCells * roads_.settings.cell_m;
  }
  if (vertex) place = {search_.map(*vertex), in_map(*vertex).head<2>(), in_map(*vertex).z()};
  const auto find_end = [&] {
    return vertex && search_.cost(*vertex) != RoadSearch::kUnreached ? vertex
                                                                     : nearest(place, within_m, /*is_reached=*/true);
  };
  search();
  const std::optional<Node> end = find_end();
  if (!end && !vertex && !nearest(place, within_m, /*is_reached=*/false))
    return none(fmt::format("no drivable ground is known within {:.2g} m of it", within_m));
  if (!end) return none(why_unreached(find_end));
  PlannedRoute found = route_to(*end);
  found.short_by_m = (found.path.back().head<2>() - place.xy).norm();
  return found;
}

Vector3 RoutePlanner::towards_unknown(Node node) const {
  const double heading_rad = search_.spot(node).frontier * TerrainCell::kFrontierTurn;
  return {std::cos(heading_rad), std::sin(heading_rad), 0};
}

/// Each cell joins the first edge that began near it and faces the same way.
std::vector<std::vector<RoutePlanner::Node>> RoutePlanner::gather_edges() const {
  constexpr double kLongestCells = 24;
  const double longest_m = kLongestCells * roads_.settings.cell_m;
  std::vector<std::vector<Node>> edges;
  std::multimap<int, std::size_t> by_x;
  const auto fits = [&](Node node, std::size_t edge) {
    const Node first = edges[edge].front();
    return (search_.position(node) - search_.position(first)).norm() < longest_m &&
           std::cos((search_.spot(node).frontier - search_.spot(first).frontier) * TerrainCell::kFrontierTurn) > 0.4;
  };
  std::size_t last = 0;
  search_.for_each_node([&](Node node) {
    if (search_.spot(node).frontier == 0 || search_.vertex(node) != nullptr ||
        search_.cost(node) == RoadSearch::kUnreached || search_.map(node) != start_map())
      return;
    if (edges.empty() || !fits(node, last)) {
      const auto column = static_cast<int>(std::floor(search_.position(node).x() / longest_m));
      const auto end = by_x.upper_bound(column + 1);
      const auto found =
          std::find_if(by_x.lower_bound(column - 1), end, [&](const auto& any) { return fits(node, any.second); });
      last = found != end ? found->second : by_x.emplace(column, edges.size())->second;
    }
    (last == edges.size() ? edges.emplace_back() : edges[last]).push_back(node);
  });
  return edges;
}

std::vector<Frontier> RoutePlanner::frontiers() {
  constexpr double kBandCells = 2;  // How deep the cells lie along an edge.
  constexpr std::size_t kLeastCells = 4;
  constexpr double kHeadStartCells = 30;  // So that a sliver at the robot's feet does not outrank a doorway.
  if (!start_) return {};
  search();
  const double cell_m = roads_.settings.cell_m;
  std::multimap<double, std::pair<Node, Frontier>, std::greater<>> ranked;
  for (const std::vector<Node>& nodes : gather_edges()) {
    if (nodes.size() < kLeastCells) continue;
    Vector3 middle = Vector3::Zero();
    Vector3 towards = Vector3::Zero();
    for (const Node node : nodes) {
      middle += search_.position(node) / static_cast<double>(nodes.size());
      towards += towards_unknown(node);
    }
    const Node node = std::ranges::min(nodes, {}, [&](Node any) { return (search_.position(any) - middle).norm(); });
    const double width_m = static_cast<double>(nodes.size()) / kBandCells * cell_m;
    ranked.emplace(
        width_m / (search_.cost(node) + kHeadStartCells * RoadSearch::kCellCost),
        std::pair(node, Frontier{in_map(node), roads_.R_level_map.conjugate() * towards.normalized(), width_m}));
  }
  std::vector<Frontier> best;
  for (auto item = ranked.begin(); item != ranked.end() && best.size() < kMostFrontiers; ++item)
    best.emplace_back(item->second.second).distance_m = route_to(item->second.first).length_m;
  return best;
}

}  // namespace cairn
