#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "daemon/link/navigator.hpp"
#include "drivers/text/decimal.hpp"
#include "tools/cli/dense_map.hpp"
#include "tools/cli/message_text.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

struct RouteOptions {
  std::filesystem::path mission;
  std::string to;
  std::string from;
  bool json = false;
};

/// From "X,Y" or "X,Y,Z".
std::optional<Whereabouts> parse_whereabouts(const std::string& text) {
  std::vector<double> numbers;
  std::istringstream parts(text + ',');
  for (std::string part; std::getline(parts, part, ',');) numbers.push_back(parse_number(part).value_or(NAN));
  if (numbers.size() < 2 || numbers.size() > 3 ||
      !std::ranges::all_of(numbers, [](double x) { return std::isfinite(x); }))
    return std::nullopt;
  return Whereabouts{0, {numbers[0], numbers[1]}, numbers.size() == 3 ? std::optional(numbers[2]) : std::nullopt};
}

RouteGoal parse_goal(const std::string& text) {
  if (text == "home") return {};
  if (text == "link") return {RouteGoal::Kind::kLink};
  if (const std::optional<Whereabouts> point = parse_whereabouts(text)) return {RouteGoal::Kind::kPoint, 0, *point};
  constexpr std::string_view kMarker = "marker:";
  const double number = text.starts_with(kMarker) ? parse_number(text.substr(kMarker.size())).value_or(0) : 0;
  if (number >= 1 && number <= INT32_MAX && number == std::floor(number))
    return {RouteGoal::Kind::kMarker, static_cast<int>(number)};
  throw InputError("--to", fmt::format("'{}' is not a goal", text), "give home, link, marker:3 or 4.5,-2");
}

void print_route_json(const PlannedRoute& route) {
  const auto rounded = [](double length_m) { return std::round(length_m * 1000) / 1000; };
  const auto point_of = [&](const Vector3& at) {
    return std::array{rounded(at.x()), rounded(at.y()), rounded(at.z())};
  };
  nlohmann::ordered_json json{{"path", nlohmann::json::array()}, {"length_m", nullptr}};
  for (const Vector3& point : route.path) json["path"].push_back(point_of(point));
  if (route.why_none.empty()) {
    json["length_m"] = rounded(route.length_m);
    json["narrowest_m"] = rounded(route.narrowest_m);
    json["narrowest_at"] = point_of(route.narrowest_at);
    json["blind_m"] = rounded(route.blind_m);
    json["short_by_m"] = rounded(route.short_by_m);
  } else {
    json["why_none"] = route.why_none;
  }
  fmt::print("{}\n", json.dump());
}

void print_route(const PlannedRoute& route) {
  print("length     {:.2f} m\n", route.length_m);
  print("narrowest  {:.2f} m, at {:.2f},{:.2f}\n", route.narrowest_m, route.narrowest_at.x(), route.narrowest_at.y());
  if (route.blind_m > 0) print("blind      {:.2f} m follow a track that was only dead-reckoned\n", route.blind_m);
  if (route.short_by_m > 0.1) print("ends       {:.2f} m from the goal\n", route.short_by_m);
  for (const Vector3& point : route.path)
    print("{} {} {}\n", fixed(point.x(), 2), fixed(point.y(), 2), fixed(point.z(), 2));
}

void find_stored_route(const RouteOptions& options) {
  RouteGoal goal = parse_goal(options.to);
  const std::optional<Whereabouts> from = parse_whereabouts(options.from);
  if (!from && !options.from.empty()) throw InputError("--from", "it is not a place", "write metres as 4.5,-2");
  const StoredMission reader(options.mission);
  const RoadMap roads = DenseMap(reader, options.mission).roads();
  RoutePlanner planner(roads, route_markers(place_markers(reader.markers(), reader.graph())));
  if (from) planner.start_from(*from);
  goal.point.map = planner.start_map();
  const PlannedRoute route = planner.route(goal);
  if (options.json) print_route_json(route);
  if (!route.why_none.empty()) throw std::runtime_error("there is no route: " + route.why_none);
  if (!options.json) print_route(route);
}

}  // namespace

Command route_command() {
  const auto options = std::make_shared<RouteOptions>();
  return {.name = "route",
          .summary = "Find a route for the robot across a mission's map",
          .examples = {"cairn route mission --to home", "cairn route mission --to marker:3 --from 0,0 --json"},
          .flags = {{"MISSION_DIR", &options->mission, "DIR", "The folder with mission.db", true},
                    {"--to", &options->to, "GOAL",
                     "home, link (where a remote operator was last heard), marker:N, or X,Y[,Z] in map", true},
                    {"--from", &options->from, "X,Y[,Z]", "In map (default: where the robot last was)"},
                    {"--json", &options->json, "", "Print one JSON object"}},
          .run = [options] { find_stored_route(*options); }};
}

}  // namespace cairn
