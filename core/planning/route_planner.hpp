#pragma once

#include <string>

#include "core/planning/road_search.hpp"

// Every position here is in `map`.

namespace cairn {

/// A place on any floor, unless it has a height.
struct Whereabouts {
  MapId map = 0;
  Vector2 xy = Vector2::Zero();
  std::optional<double> z{};
};

struct RouteMarker {
  int number = 0;
  bool is_hazard = false;
  MapId map = 0;
  Vector3 position = Vector3::Zero();
};

struct RouteGoal {
  enum class Kind : std::uint8_t { kHome, kLink, kMarker, kPoint };

  Kind kind = Kind::kHome;
  int marker = 0;
  Whereabouts point{};
};

struct PlannedRoute {
  std::string why_none;       ///< Empty if there is a route.
  std::vector<Vector3> path;  ///< On the ground, from the start.
  double length_m = 0;
  double narrowest_m = 0;  ///< Twice the least room. At most twice `most_room_cells`.
  Vector3 narrowest_at = Vector3::Zero();
  double blind_m = 0;     ///< Of its length, what follows a track that was only dead-reckoned.
  double short_by_m = 0;  ///< From its end to the marker or the point.
};

/// Drivable ground at which the unknown begins.
struct Frontier {
  Vector3 position = Vector3::Zero();
  Vector3 towards = Vector3::UnitX();  ///< The unknown.
  double width_m = 0;
  double distance_m = 0;  ///< By road.
};

/// Routes and frontiers from one start, for one search.
class RoutePlanner {
 public:
  /// A route keeps the robot's outline this many of its radii from a hazard marker.
  static constexpr double kHazardRadii = 2;
  static constexpr std::size_t kMostFrontiers = 64;

  /// From the end of the track, which goes on to the body's origin if `robot` gives that. `roads` must outlive it.
  RoutePlanner(const RoadMap& roads, std::vector<RouteMarker> markers, const std::optional<Whereabouts>& robot = {});
  RoutePlanner(const RoutePlanner&) = delete;  // Its search refers to its track.
  RoutePlanner& operator=(const RoutePlanner&) = delete;

  /// From there instead. Of several floors, it is on the one that was driven last.
  void start_from(const Whereabouts& start);

  [[nodiscard]] MapId start_map() const { return start_ ? search_.map(*start_) : 0; }

  PlannedRoute route(const RouteGoal& goal);
  /// The best first: the widest for its distance.
  std::vector<Frontier> frontiers();

 private:
  using Node = RoadSearch::Node;

  void search();
  [[nodiscard]] Vector3 in_map(Node node) const { return roads_.R_level_map.conjugate() * search_.position(node); }
  [[nodiscard]] double distance_m(Node node, const Whereabouts& place) const;
  [[nodiscard]] std::optional<Node> nearest(const Whereabouts& place, double within_m, bool is_reached) const;
  [[nodiscard]] PlannedRoute route_to(Node end) const;
  [[nodiscard]] Vector3 towards_unknown(Node node) const;
  [[nodiscard]] std::vector<std::vector<Node>> gather_edges() const;
  std::string why_unreached(const std::function<std::optional<Node>()>& find_end);

  const RoadMap& roads_;
  std::vector<RouteMarker> markers_;
  std::vector<TrackVertex> track_;
  RoadSearch search_;
  std::optional<Node> start_;
  std::string why_no_start_ = "nothing has been mapped yet";
  bool is_searched_ = false;
};

}  // namespace cairn
