#include "tools/ros2/to_ros.hpp"

#include <fmt/core.h>

#include "daemon/program/log.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

constexpr Participant::Qos kLatched{.depth = 1, .is_latched = true};

template <typename Sequence, typename Values>
void lend(Sequence& sequence, Values& values) {
  sequence._length = sequence._maximum = static_cast<std::uint32_t>(values.size());
  sequence._buffer = values.data();
}

ros_Vector ros_vector(const v1::Vector3& vector) { return {vector.x(), vector.y(), vector.z()}; }

ros_Pose ros_pose(const Pose& pose) {
  const Quaternion& turn = pose.rotation;
  return {{pose.translation.x(), pose.translation.y(), pose.translation.z()}, {turn.x(), turn.y(), turn.z(), turn.w()}};
}

ros_Colour colour_of(const v1::Marker& marker) {
  const float alpha = marker.is_unconfirmed() ? 0.5F : 1;
  if (marker.kind() == v1::MARKER_KIND_VICTIM) return {1, 0, 0, alpha};
  return marker.kind() == v1::MARKER_KIND_HAZARD ? ros_Colour{1, 0.6F, 0, alpha} : ros_Colour{0, 0.5F, 1, alpha};
}

}  // namespace

ToRos::ToRos(std::string base_frame, const Participant& participant, RosClock& clock)
    : base_frame_(std::move(base_frame)),
      clock_(clock),
      tf_(participant.writer("tf", tf2_msgs_msg_dds__TFMessage__desc, {.depth = 100})),
      odom_(participant.writer("cairn/odom", nav_msgs_msg_dds__Odometry__desc, {})),
      map_(participant.writer("map", nav_msgs_msg_dds__OccupancyGrid__desc, kLatched)),
      obstacles_(participant.writer("cairn/obstacles", nav_msgs_msg_dds__OccupancyGrid__desc, kLatched)),
      path_(participant.writer("cairn/path", nav_msgs_msg_dds__Path__desc, kLatched)),
      landmarks_(participant.writer("cairn/landmarks", sensor_msgs_msg_dds__PointCloud2__desc, {.depth = 1})),
      markers_(participant.writer("cairn/markers", visualization_msgs_msg_dds__MarkerArray__desc, kLatched)),
      diagnostics_(participant.writer("diagnostics", diagnostic_msgs_msg_dds__DiagnosticArray__desc, {})) {}

ros_Header ToRos::header(const char* frame) {
  constexpr TimeNs kSecond = 1'000'000'000;
  const TimeNs stamp = std::max(stamp_, TimeNs{0});
  return {{static_cast<std::int32_t>(stamp / kSecond), static_cast<std::uint32_t>(stamp % kSecond)}, text(frame)};
}

void ToRos::write(dds_entity_t writer, const void* sample) {
  if (const dds_return_t result = dds_write(writer, sample); result < 0)
    log_warning(fmt::format("DDS dropped a message: {}", dds_strretcode(result)));
  texts_.clear();
}

void ToRos::take(const AnyUpdate& update) {
  if (update.is_fresh_start) known_ = {};
  const AnyMessage& message = update.message;
  if (const auto* pose = std::get_if<v1::Pose>(&message)) publish(*pose);
  if (const auto* status = std::get_if<v1::Status>(&message)) known_.status = *status;
  if (const auto* path = std::get_if<v1::Trajectory>(&message)) known_.path = *path;
  if (const auto* markers = std::get_if<v1::Markers>(&message)) known_.markers = *markers;
  if (const auto* tile = std::get_if<v1::MapTile>(&message)) {
    known_.tiles.put(*tile);
    known_.has_new_map = true;
  }
  if (!known_.pose.has_odom()) return;
  if (const auto* landmarks = std::get_if<v1::Landmarks>(&message)) publish(*landmarks);
  if (const auto* obstacles = std::get_if<v1::Obstacles>(&message); obstacles != nullptr && obstacles->has_grid())
    publish(obstacles_, "odom", occupancy_of(obstacles->grid()));
}

void ToRos::publish(const v1::Pose& pose) {
  const bool is_camera = pose.child_frame() == "camera";
  if (is_camera && !known_.pose.has_odom())
    log_warning("cairnd gives the camera's pose, so /tf ends in 'camera', not in " + base_frame_);
  if (pose.map_id() != known_.pose.map_id()) known_.has_new_map = true;
  known_.pose = pose;
  stamp_ = clock_.to_ros(pose.header().capture_time_ns());

  const std::string child = is_camera ? "camera" : base_frame_;
  const Pose T_odom_child = pose_of(pose.odom());
  std::array<ros_Transform, 2> chain{
      {{header("map"), text("odom"), ros_pose(pose_of(pose.map()) * T_odom_child.inverse())},
       {header("odom"), text(child), ros_pose(T_odom_child)}}};
  tf2_msgs_msg_dds__TFMessage_ tf{};
  lend(tf.transforms, chain);
  write(tf_, &tf);

  nav_msgs_msg_dds__Odometry_ odom{header("odom"),
                                   text(child),
                                   ros_pose(T_odom_child),
                                   {},
                                   ros_vector(pose.linear_velocity()),
                                   ros_vector(pose.angular_velocity()),
                                   {}};
  if (pose.covariance_size() == 36) std::ranges::copy(pose.covariance(), odom.pose_covariance);
  write(odom_, &odom);
}

void ToRos::publish(const v1::Landmarks& landmarks) {
  constexpr std::uint8_t kFloat32 = 7;
  constexpr std::uint32_t kPointBytes = 4 * sizeof(float);
  if (landmarks.map_id() != known_.pose.map_id()) return;
  std::vector<std::uint8_t> bytes;
  for (const v1::Landmark& point : landmarks.landmarks()) {
    const std::array values{point.x(), point.y(), point.z(), point.range_sigma_m()};
    std::ranges::copy(std::bit_cast<std::array<std::uint8_t, kPointBytes>>(values), std::back_inserter(bytes));
  }
  std::vector<ros_PointField> fields;
  for (const char* name : {"x", "y", "z", "range_sigma"})
    fields.push_back({text(name), static_cast<std::uint32_t>(fields.size() * sizeof(float)), kFloat32, 1});
  const auto count = static_cast<std::uint32_t>(landmarks.landmarks_size());
  sensor_msgs_msg_dds__PointCloud2_ cloud{header("map"),       1,  count, {}, false, kPointBytes,
                                          count * kPointBytes, {}, true};
  lend(cloud.fields, fields);
  lend(cloud.data, bytes);
  write(landmarks_, &cloud);
}

void ToRos::publish(dds_entity_t writer, const char* frame, Occupancy grid) {
  const ros_Header head = header(frame);
  nav_msgs_msg_dds__OccupancyGrid_ message{
      head, head.stamp, static_cast<float>(grid.cell_m), grid.width, grid.height, ros_pose(grid.origin), {}};
  lend(message.data, grid.cells);
  write(writer, &message);
}

void ToRos::publish_state(const std::string& silence) {
  if (known_.pose.has_odom() && silence.empty()) {
    if (std::exchange(known_.has_new_map, false)) {
      Occupancy map = known_.tiles.join(known_.pose.map_id(), pose_of(known_.pose.map()).translation);
      known_.is_cropped = map.is_cropped;
      publish(map_, "map", std::move(map));
    }
    publish_path();
    publish_markers();
  }
  publish_diagnostics(silence);
}

void ToRos::publish_path() {
  nav_msgs_msg_dds__Path_ path{header("map"), {}};
  std::vector<ros_PoseStamped> poses;
  for (const v1::PathSegment& segment : known_.path.segments()) {
    if (segment.map_id() != known_.pose.map_id()) continue;
    poses.clear();  // A line from one segment to the next was never driven.
    const auto& at = segment.positions();
    for (int i = 0; i + 2 < at.size(); i += 3)
      poses.push_back({path.header, {{at[i], at[i + 1], at[i + 2]}, {0, 0, 0, 1}}});
  }
  lend(path.poses, poses);
  write(path_, &path);
}

void ToRos::publish_markers() {
  enum : std::int32_t { kSphere = 2, kText = 9, kDeleteAll = 3 };
  ros_Marker blank{};
  blank.header = blank.texture_header = header("map");
  blank.ns = blank.texture_resource = blank.texture_format = blank.text = blank.mesh_resource = blank.mesh_name =
      text("");
  blank.pose.orientation[3] = 1;
  blank.scale = {0.2, 0.2, 0.2};
  std::vector<ros_Marker> shapes{blank};
  shapes[0].action = kDeleteAll;
  for (const v1::Marker& marker : known_.markers.markers()) {
    if (marker.map_id() != known_.pose.map_id()) continue;
    ros_Marker shape = blank;
    shape.ns = text(short_name(v1::MarkerKind_Name(marker.kind())));
    shape.id = static_cast<std::int32_t>(marker.number());
    shape.type = kSphere;
    shape.pose.position = ros_vector(marker.position());
    shape.colour = colour_of(marker);
    shapes.push_back(shape);
    shape.ns = text("label");
    shape.type = kText;
    shape.pose.position.z += 0.25;
    shape.text = text(fmt::format("{}{} {}", marker.number(), marker.is_unconfirmed() ? "?" : "", marker.label()));
    shapes.push_back(shape);
  }
  visualization_msgs_msg_dds__MarkerArray_ message{};
  lend(message.markers, shapes);
  write(markers_, &message);
}

void ToRos::publish_diagnostics(const std::string& silence) {
  enum : std::uint8_t { kOk, kWarn, kError, kStale };
  const v1::Status& status = known_.status;
  std::vector<std::string> faults = fault_lines(status);
  if (known_.is_cropped) faults.push_back(fmt::format("/map ends {} cells from the robot", TileSheet::kReachCells));
  const auto is_elsewhere = [&](const v1::Marker& marker) { return marker.map_id() != known_.pose.map_id(); };
  if (const auto count = std::ranges::count_if(known_.markers.markers(), is_elsewhere))
    faults.push_back(fmt::format("{} markers are in other maps, and are not shown", count));

  std::string summary = short_name(v1::TrackingState_Name(status.state()));
  for (const std::string& fault : faults) summary += "; " + fault;
  std::uint8_t level = status.state() == v1::TRACKING_STATE_TRACKING && faults.empty() ? kOk : kWarn;
  if (status.state() == v1::TRACKING_STATE_LOST) level = kError;
  if (!silence.empty()) std::tie(level, summary) = std::pair(kStale, silence);

  std::vector<ros_KeyValue> values;
  for (const auto& [name, value] : {std::pair<const char*, std::uint64_t>("frames tracked", status.frames_tracked()),
                                    {"frames dropped", status.frames_dropped()},
                                    {"inliers", status.inliers()},
                                    {"loops", status.loops()},
                                    {"maps", status.maps()}})
    values.push_back({text(name), text(std::to_string(value))});
  std::array<ros_Diagnosis, 1> all{{{level, text("cairn: SLAM"), text(summary), text(status.source()), {}}}};
  lend(all[0].values, values);
  const TimeNs pose_stamp = std::exchange(stamp_, clock_.to_ros(0));
  diagnostic_msgs_msg_dds__DiagnosticArray_ message{header(""), {}};
  stamp_ = pose_stamp;
  lend(message.status, all);
  write(diagnostics_, &message);
}

}  // namespace cairn
