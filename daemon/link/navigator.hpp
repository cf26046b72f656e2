#pragma once

#include "core/planning/route_planner.hpp"
#include "daemon/pipeline/cpu_allowance.hpp"
#include "daemon/pipeline/pipeline.hpp"

namespace cairn {

std::vector<RouteMarker> route_markers(const std::vector<PlacedMarker>& markers);

/// Without its header, its goal and the way home. `T_odom_map` is for the part ahead, which `cell_m` measures.
v1::Route route_message(const PlannedRoute& route, const Pose& T_odom_map, double cell_m);
v1::Frontiers frontiers_message(const std::vector<Frontier>& frontiers, MapId map);

/// Keeps a route and the frontiers current, and answers requests for routes.
class Navigator {
 public:
  Navigator(const NavigatorEnds& ends, const MapSettings& settings) : ends_(ends), roads_{settings} {}

  /// Takes in the map's changes, and plans if it is time to. Returns when that next is.
  Instant step();

  /// Or else what is wrong with the request.
  std::variant<v1::Route, std::string> answer(const v1::RouteRequest& request);

 private:
  void take_changes();
  [[nodiscard]] std::optional<Whereabouts> robot() const;
  v1::Route plan(RoutePlanner& planner, const v1::Goal& goal) const;

  NavigatorEnds ends_;
  RoadMap roads_;
  std::vector<RouteMarker> markers_;
  const PoseEstimate* pose_ = nullptr;
  v1::Goal goal_;
  CpuAllowance allowance_{0.1};
  Instant next_plan_{};
};

}  // namespace cairn
