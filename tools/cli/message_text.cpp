#include "tools/cli/message_text.hpp"

#include <fmt/core.h>
#include <google/protobuf/util/json_util.h>
#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <ctime>
#include <numbers>
#include <stdexcept>

#include "cairn/grid_cells.hpp"
#include "drivers/text/decimal.hpp"

#include "daemon/program/terminal.hpp"

namespace cairn {
namespace {

std::string state_name(v1::TrackingState state) { return short_name(v1::TrackingState_Name(state)); }

/// The motion sensors that are fitted, and any camera that is not well.
std::string describe_sensors(const v1::Status& status) {
  std::string text;
  for (const v1::SensorStatus& sensor : status.sensors()) {
    if (sensor.state() == v1::SENSOR_STATE_ABSENT) continue;
    if (sensor.state() == v1::SENSOR_STATE_OK && sensor.name().ends_with("camera")) continue;
    text += fmt::format("  {} {}", sensor.name(), short_name(v1::SensorState_Name(sensor.state())));
    if (sensor.name() == "imu") text += fmt::format(" {:+.1f} ms", 1e3 * status.learnt().imu_time_offset_s());
    if (sensor.name() == "wheels") text += fmt::format(" x{:.2f}", status.learnt().wheel_speed_scale());
    if (!sensor.advice().empty()) text += fmt::format(" ({})", sensor.advice());
  }
  return text + (status.is_at_rest() ? "  at rest" : "");
}

/// Of the direction in which the robot faces: x of the body, or z of the camera.
double heading_deg(const v1::Pose& pose) {
  const v1::Quaternion& q = pose.map().orientation();
  const double angle_rad = pose.child_frame() == "camera"
                               ? std::atan2(q.y() * q.z() - q.w() * q.x(), q.x() * q.z() + q.w() * q.y())
                               : std::atan2(q.x() * q.y() + q.w() * q.z(), 0.5 - q.y() * q.y() - q.z() * q.z());
  return angle_rad * 180 / std::numbers::pi;
}

/// The root of the position's summed variances, in m. Empty if the robot's version sends no covariance.
template <typename Numbers>
std::optional<double> sigma_of(const Numbers& covariance, int rows) {
  if (covariance.size() != rows * rows) return std::nullopt;
  return std::sqrt(covariance[0] + covariance[rows + 1] + covariance[2 * rows + 2]);
}

std::string describe(const v1::Pose& pose) {
  const v1::Vector3& p = pose.map().position();
  const v1::Vector3& v = pose.linear_velocity();
  const double sigma_m = sigma_of(pose.map_covariance(), 6).value_or(sigma_of(pose.covariance(), 6).value_or(0));
  return fmt::format("{}  map {}: {} {} {} m  sigma {:.3f} m  yaw {:.1f} deg  {:.2f} m/s{}", state_name(pose.state()),
                     pose.map_id(), fixed(p.x(), 3), fixed(p.y(), 3), fixed(p.z(), 3), sigma_m, heading_deg(pose),
                     std::hypot(v.x(), v.y(), v.z()), pose.extrapolated() ? "  extrapolated" : "");
}

std::string describe(const v1::Status& status) {
  std::string faults;
  for (const std::string& fault : fault_lines(status)) faults += fault + "  ";
  return fmt::format(
      "{}{}  {} frames, {} dropped, {} keyframes  {}/{} inliers  latency {:.1f} ms (p99 {:.1f})  {} overruns  "
      "{} places, {} loops, {} maps{}{}",
      faults, state_name(status.state()), status.frames_tracked(), status.frames_dropped(), status.keyframes(),
      status.inliers(), status.features(), status.latency_ms(), status.latency().p99_ms(), status.budget_overruns(),
      status.places(), status.loops(), status.maps(), describe_sensors(status), status.finished() ? "  finished" : "");
}

std::string describe(const v1::Landmarks& landmarks) { return fmt::format("{} points", landmarks.landmarks_size()); }

std::string describe(const v1::Trajectory& trajectory) {
  int points = 0;
  for (const v1::PathSegment& segment : trajectory.segments()) points += segment.positions_size() / 3;
  return fmt::format("{} points in {} segments", points, trajectory.segments_size());
}

std::string describe(const v1::Grid& grid) {
  const auto cells = unpack_cells(grid.cells(), grid.width(), grid.height());
  if (!cells) return "a damaged grid";
  const auto count = [&](v1::Footing footing) { return std::ranges::count(*cells, footing, &GridCell::footing); };
  return fmt::format("{}x{} cells in {} bytes: {} drivable, {} obstacle, {} drop", grid.width(), grid.height(),
                     grid.cells().size(), count(v1::FOOTING_DRIVABLE), count(v1::FOOTING_OBSTACLE),
                     count(v1::FOOTING_DROP));
}

std::string describe(const v1::Obstacles& obstacles) { return describe(obstacles.grid()); }

std::string describe(const v1::MapTile& tile) {
  return fmt::format("map {} tile {},{} version {}  {}", tile.map_id(), tile.x(), tile.y(), tile.version(),
                     tile.has_grid() ? describe(tile.grid()) : "withdrawn");
}

std::string describe(const v1::Image& image) {
  return fmt::format("{}x{} in {} bytes, {} features", image.width(), image.height(), image.jpeg().size(),
                     image.features_size() / 2);
}

std::string describe(const v1::Markers& markers) {
  std::string text = fmt::format("{} markers", markers.markers_size());
  for (const v1::Marker& marker : markers.markers()) text += "; " + marker_line(marker);
  return text;
}

std::string describe(const v1::Route& route) {
  const std::string goal = short_name(v1::GoalKind_Name(route.goal().kind()));
  if (!route.why_none().empty()) return fmt::format("none to {}: {}", goal, route.why_none());
  return fmt::format("{:.1f} m to {}, {:.2f} m wide at its narrowest", route.length_m(), goal, route.narrowest_m());
}

std::string describe(const v1::Ground& ground) {
  return ground.has_pose()
             ? fmt::format("submap {} is in map {}", ground.submap(), ground.map_id())
             : fmt::format("submap {} has {} bytes of features", ground.submap(), ground.features().size());
}

std::string describe(const v1::Frontiers& frontiers) {
  if (frontiers.frontiers().empty()) return "none";
  const v1::Frontier& best = frontiers.frontiers(0);
  return fmt::format("{}; the best is {:.1f} m wide and {:.1f} m away", frontiers.frontiers_size(), best.width_m(),
                     best.distance_m());
}

std::string text_cell(const std::string& text) {
  const auto starts_formula = [&](std::size_t from) {
    const std::size_t first = text.find_first_not_of(" \"", from);
    return first != std::string::npos && std::string_view("=+-@").find(text[first]) != std::string_view::npos;
  };
  std::string cell = "\"";
  for (std::size_t at = 0; at < text.size(); ++at) {
    // Where the comma is the decimal mark, a spreadsheet starts a new cell at a semicolon, quoted or not.
    if ((at == 0 || text[at - 1] == ';') && starts_formula(at)) cell += '\'';
    cell.append(text[at] == '"' ? 2 : 1, text[at]);
  }
  return cell + '"';
}

}  // namespace

std::string short_name(const std::string& enumerator) {
  if (enumerator.empty()) return "unknown";
  std::string name = enumerator.substr(enumerator.rfind('_') + 1);
  std::ranges::transform(name, name.begin(), [](unsigned char letter) { return std::tolower(letter); });
  return name;
}

std::vector<std::string> fault_lines(const v1::Status& status) {
  std::vector<std::string> lines;
  const auto add = [&](const std::string& label, const std::string& cause) { lines.push_back(label + ": " + cause); };
  for (const v1::Fault& fault : status.faults()) add("FAULT " + fault.name(), fault.cause());
  if (!status.camera().fault().empty()) add("CAMERA", status.camera().fault());
  if (!status.motion_fault().empty()) add("MOTION", status.motion_fault());
  if (!status.store_fault().empty()) add("DISK", status.store_fault());
  return lines;
}

std::string fixed(double value, int decimals) {
  const double scale = std::pow(10, decimals);
  return fmt::format("{:.{}f}", std::round(value * scale) / scale + 0.0, decimals);
}

std::string utc_text(std::int64_t unix_s) {
  const auto time = static_cast<std::time_t>(unix_s);
  std::tm parts{};
  std::array<char, 40> text{};
  if (gmtime_r(&time, &parts) != nullptr) std::strftime(text.data(), text.size(), "%FT%TZ", &parts);
  return text.data();
}

std::optional<double> marker_sigma_m(const v1::Marker& marker) { return sigma_of(marker.covariance(), 3); }

std::string marker_line(const v1::Marker& marker) {
  const v1::Vector3& p = marker.position();
  const std::optional<double> sigma_m = sigma_of(marker.covariance(), 3);
  const std::string within = sigma_m ? fmt::format(", within {:.2f} m", std::ceil(300 * *sigma_m) / 100) : "";
  return fmt::format("{}{} {} in map {} at {} {} {} m{}{}{}", marker.is_unconfirmed() ? "unconfirmed " : "",
                     short_name(v1::MarkerKind_Name(marker.kind())), marker.number(), marker.map_id(), fixed(p.x(), 2),
                     fixed(p.y(), 2), fixed(p.z(), 2), within, marker.label().empty() ? "" : ": ",
                     printable(marker.label()));
}

std::string readable_line(const AnyMessage& message) {
  const auto line = [&](const auto& body) {
    return fmt::format("{:<10} #{:<5} {}  {}", topic_of(message), body.header().sequence(),
                       format_seconds(body.header().capture_time_ns()), describe(body));
  };
  return std::visit(line, message);
}

std::string json_of(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  options.always_print_primitive_fields = true;
  std::string json;
  const auto status = google::protobuf::util::MessageToJsonString(message, &json, options);
  if (!status.ok()) throw std::runtime_error("cannot write a message as JSON: " + status.ToString());
  return json;
}

std::string json_line(const AnyMessage& message) {
  const std::string json = std::visit([](const auto& body) { return json_of(body); }, message);
  return fmt::format(R"({{"topic":"{}",{})", topic_of(message), std::string_view(json).substr(1));
}

std::string marker_table(const v1::Markers& markers) {
  std::string table =
      "number,kind,label,x_m,y_m,z_m,map,placed_utc,id,sigma_m,confirmed,source,robot,origin_mission,origin_number\r\n";
  for (const v1::Marker& marker : markers.markers()) {
    const v1::Vector3& at = marker.position();
    const std::optional<double> sigma_m = sigma_of(marker.covariance(), 3);
    table += fmt::format("{},{},{},{},{},{},{},{},{},{},{},{},{},{},{}\r\n", marker.number(),
                         short_name(v1::MarkerKind_Name(marker.kind())), text_cell(printable(marker.label())),
                         fixed(at.x(), 3), fixed(at.y(), 3), fixed(at.z(), 3), marker.map_id(),
                         utc_text(marker.placed_unix_s()), text_cell(printable(marker.id())),
                         sigma_m ? fmt::format("{:.3f}", *sigma_m) : "", marker.is_unconfirmed() ? "no" : "yes",
                         text_cell(printable(marker.source())), text_cell(printable(marker.origin_robot())),
                         text_cell(printable(marker.origin_mission_id())),
                         marker.origin_number() == 0 ? "" : std::to_string(marker.origin_number()));
  }
  return table;
}

}  // namespace cairn
