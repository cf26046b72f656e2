#include "daemon/link/navigator.hpp"

namespace cairn {
namespace {

constexpr auto kPlanPeriod = std::chrono::milliseconds(500);
constexpr std::size_t kMostPathPoints = 512;
constexpr double kAheadCells = 80;

void fill_vector(v1::Vector3& message, const Vector3& vector) {
  message.set_x(vector.x());
  message.set_y(vector.y());
  message.set_z(vector.z());
}

void add_point(google::protobuf::RepeatedField<float>& numbers, const Vector3& point) {
  for (const double coordinate : point) numbers.Add(static_cast<float>(coordinate));
}

}  // namespace

std::vector<RouteMarker> route_markers(const std::vector<PlacedMarker>& markers) {
  std::vector<RouteMarker> plain;
  plain.reserve(markers.size());
  for (const PlacedMarker& marker : markers)
    plain.push_back({marker.stored.number, marker.stored.kind == MarkerKind::kHazard, marker.map, marker.position});
  return plain;
}

v1::Route route_message(const PlannedRoute& route, const Pose& T_odom_map, double cell_m) {
  v1::Route message;
  message.set_why_none(route.why_none);
  const std::vector<Vector3>& path = route.path;
  const std::size_t stride = path.size() / (kMostPathPoints - 1) + 1;
  double along_m = 0;
  for (std::size_t at = 0; at < path.size(); ++at) {
    if (at % stride == 0 || at + 1 == path.size()) add_point(*message.mutable_path(), path[at]);
    if (along_m < kAheadCells * cell_m) add_point(*message.mutable_ahead(), T_odom_map * path[at]);
    if (at > 0) along_m += (path[at] - path[at - 1]).norm();
  }
  message.set_length_m(static_cast<float>(route.length_m));
  message.set_narrowest_m(static_cast<float>(route.narrowest_m));
  fill_vector(*message.mutable_narrowest_at(), route.narrowest_at);
  message.set_blind_m(static_cast<float>(route.blind_m));
  message.set_short_by_m(static_cast<float>(route.short_by_m));
  return message;
}

v1::Frontiers frontiers_message(const std::vector<Frontier>& frontiers, MapId map) {
  v1::Frontiers message;
  message.set_map_id(map);
  for (const Frontier& frontier : frontiers) {
    v1::Frontier& added = *message.add_frontiers();
    fill_vector(*added.mutable_position(), frontier.position);
    fill_vector(*added.mutable_towards(), frontier.towards);
    added.set_width_m(static_cast<float>(frontier.width_m));
    added.set_distance_m(static_cast<float>(frontier.distance_m));
  }
  return message;
}

void Navigator::take_changes() {
  ends_.terrain.consume_all([this](const auto& tile) { roads_.put(tile->key, tile->terrain); });
  if (const auto* markers = ends_.markers.take()) markers_ = route_markers(*markers);
  if (const PoseEstimate* pose = ends_.pose.take()) pose_ = pose;
  if (const MissionTrack* track = ends_.track.take()) {
    roads_.R_level_map = track->R_level_map;
    roads_.track = track->track;
  }
}

std::optional<Whereabouts> Navigator::robot() const {
  if (pose_ == nullptr) return std::nullopt;
  return Whereabouts{pose_->map, pose_->T_map_body.translation.head<2>(), pose_->T_map_body.translation.z()};
}

v1::Route Navigator::plan(RoutePlanner& planner, const v1::Goal& goal) const {
  static_assert(static_cast<int>(RouteGoal::Kind::kPoint) == v1::GOAL_KIND_POINT);
  const PoseEstimate pose = pose_ != nullptr ? *pose_ : PoseEstimate();
  const v1::Vector3& point = goal.point();
  const PlannedRoute home = planner.route({});
  const RouteGoal wanted{
      static_cast<RouteGoal::Kind>(goal.kind()),
      static_cast<int>(goal.marker()),
      {pose.map, {point.x(), point.y()}, goal.is_on_any_floor() ? std::nullopt : std::optional(point.z())}};
  v1::Route message = route_message(goal.kind() == v1::GOAL_KIND_HOME ? home : planner.route(wanted),
                                    pose.T_odom_body * pose.T_map_body.inverse(), roads_.settings.cell_m);
  message.mutable_header()->set_capture_time_ns(pose.time);
  *message.mutable_goal() = goal;
  message.set_map_id(pose.map);
  message.set_home_m(home.why_none.empty() ? static_cast<float>(home.length_m) : -1);
  return message;
}

Instant Navigator::step() {
  take_changes();
  const Instant now = Clock::now();
  if (now < next_plan_) return next_plan_;
  if (pose_ != nullptr) {
    allowance_.spend([this] {
      RoutePlanner planner(roads_, markers_, robot());
      v1::Frontiers frontiers = frontiers_message(planner.frontiers(), pose_->map);
      ends_.navigation.put({plan(planner, goal_), std::move(frontiers)});
    });
  }
  return next_plan_ = std::max(now + kPlanPeriod, allowance_.due());
}

std::variant<v1::Route, std::string> Navigator::answer(const v1::RouteRequest& request) {
  const v1::Goal& goal = request.goal();
  if (!v1::GoalKind_IsValid(goal.kind())) return "a route's goal must be home, the link, a marker or a point";
  if (!Vector3(goal.point().x(), goal.point().y(), goal.point().z()).allFinite()) return "the point is not a number";
  if (request.keeps()) goal_ = goal;
  take_changes();
  RoutePlanner planner(roads_, markers_, robot());
  return plan(planner, goal);
}

}  // namespace cairn
