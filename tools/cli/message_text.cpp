#include "tools/cli/message_text.hpp"

#include <fmt/core.h>
#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

std::string state_name(v1::TrackingState state) {
  if (!v1::TrackingState_IsValid(state)) return "unknown";
  std::string name = v1::TrackingState_Name(state).substr(std::string_view("TRACKING_STATE_").size());
  std::ranges::transform(name, name.begin(), [](unsigned char letter) { return std::tolower(letter); });
  return name;
}

/// Of the direction in which the robot faces: x of the body, or z of the camera.
double heading_deg(const v1::Pose& pose) {
  const v1::Quaternion& q = pose.map().orientation();
  const double angle_rad = pose.child_frame() == "camera"
                               ? std::atan2(q.y() * q.z() - q.w() * q.x(), q.x() * q.z() + q.w() * q.y())
                               : std::atan2(q.x() * q.y() + q.w() * q.z(), 0.5 - q.y() * q.y() - q.z() * q.z());
  return angle_rad * 180 / std::numbers::pi;
}

std::string describe(const v1::Pose& pose) {
  const v1::Vector3& p = pose.map().position();
  const v1::Vector3& v = pose.linear_velocity();
  const auto& covariance = pose.covariance();
  const double sigma_m = covariance.size() == 36 ? std::sqrt(covariance[0] + covariance[7] + covariance[14]) : 0;
  return fmt::format("{}  map {:.3f} {:.3f} {:.3f} m  sigma {:.3f} m  yaw {:.1f} deg  {:.2f} m/s",
                     state_name(pose.state()), p.x(), p.y(), p.z(), sigma_m, heading_deg(pose),
                     std::hypot(v.x(), v.y(), v.z()));
}

std::string describe(const v1::Status& status) {
  std::string fault = status.store_fault();
  std::ranges::replace_if(
      fault, [](unsigned char byte) { return std::iscntrl(byte) != 0; }, '?');
  return fmt::format("{}  {} frames, {} dropped, {} keyframes  {}/{} inliers  latency {:.1f} ms{}{}{}",
                     state_name(status.state()), status.frames_tracked(), status.frames_dropped(), status.keyframes(),
                     status.inliers(), status.features(), status.latency_ms(), status.finished() ? "  finished" : "",
                     fault.empty() ? "" : "  DISK: ", fault);
}

std::string describe(const v1::Landmarks& landmarks) { return fmt::format("{} points", landmarks.landmarks_size()); }

}  // namespace

std::string readable_line(const Message& message) {
  const auto line = [&](const auto& body) {
    return fmt::format("{:<9} #{:<5} {}  {}", topic_of(message), body.header().sequence(),
                       format_seconds(body.header().capture_time_ns()), describe(body));
  };
  return std::visit(line, message);
}

std::string json_line(const Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  options.always_print_primitive_fields = true;
  std::string json;
  const auto status = std::visit(
      [&](const auto& body) { return google::protobuf::util::MessageToJsonString(body, &json, options); }, message);
  if (!status.ok()) throw std::runtime_error("cannot write a message as JSON: " + status.ToString());
  return fmt::format(R"({{"topic":"{}",{})", topic_of(message), std::string_view(json).substr(1));
}

}  // namespace cairn
