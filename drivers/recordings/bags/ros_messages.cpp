#include "drivers/recordings/bags/ros_messages.hpp"

#include <fmt/core.h>

#include <vector>

namespace cairn {
namespace {

constexpr TimeNs kSecond = 1'000'000'000;

std::vector<double> read_numbers(WireReader& message, std::size_t count) {
  if (count > message.left() / sizeof(double)) throw SpoiltBytes("it is cut short");
  std::vector<double> values(count);
  for (double& value : values) value = message.number<double>();
  return values;
}

Vector3 read_vector(WireReader& message) { return Vector3(read_numbers(message, 3).data()); }

void write_numbers(std::initializer_list<double> values, std::size_t zeros, WireWriter& message) {
  for (const double value : values) message.number(value);
  for (std::size_t i = 0; i < zeros; ++i) message.number(0.0);
}

WireWriter start_message(const RosHeader& header) {
  const TimeNs nanoseconds = (header.stamp % kSecond + kSecond) % kSecond;
  WireWriter message(/*is_cdr=*/true);
  message.number(static_cast<std::int32_t>((header.stamp - nanoseconds) / kSecond));
  message.number(static_cast<std::uint32_t>(nanoseconds)).text(header.frame);
  return message;
}

std::string part(const char* type, const char* fields) { return fmt::format("{:=<80}\nMSG: {}\n{}", "", type, fields); }

}  // namespace

RosHeader read_header(WireReader& message) {
  if (!message.is_cdr()) message.number<std::uint32_t>();  // Its sequence number.
  const TimeNs seconds =
      message.is_cdr() ? TimeNs{message.number<std::int32_t>()} : TimeNs{message.number<std::uint32_t>()};
  const TimeNs stamp = seconds * kSecond + message.number<std::uint32_t>();
  const std::string frame = message.text();
  return {stamp, frame.substr(frame.starts_with('/') ? 1 : 0)};
}

StoredImage read_ros_image(WireReader& message, bool is_compressed, const std::string& name) {
  StoredImage image{.name = name, .bytes = {}};
  if (is_compressed) {
    // After "compressed" stands what the image was converted to first, if anything.
    const std::string format = message.text();
    image.is_mosaic = format.starts_with("bayer_") && format.find("mono") == std::string::npos;
  } else {
    RawLayout& raw = image.raw.emplace();
    raw.height = message.number<std::uint32_t>();
    raw.width = message.number<std::uint32_t>();
    raw.encoding = message.text();
    raw.is_big_endian = message.number<std::uint8_t>() != 0;
    raw.step = message.number<std::uint32_t>();
  }
  image.bytes = message.block();
  return image;
}

CameraInfo read_ros_camera_info(WireReader& message, const std::string& name) {
  CameraInfo info{.file = name};
  info.height = static_cast<int>(std::min(message.number<std::uint32_t>(), 100'000U));
  info.width = static_cast<int>(std::min(message.number<std::uint32_t>(), 100'000U));
  info.model = message.text();
  info.distortion = read_numbers(message, message.number<std::uint32_t>());
  info.matrix = read_numbers(message, 9);
  info.rectification = read_numbers(message, 9);
  info.projection = read_numbers(message, 12);
  for (const auto* values : {&info.distortion, &info.matrix, &info.rectification, &info.projection}) {
    if (!std::ranges::all_of(*values, [](double value) { return std::isfinite(value); }))
      throw SpoiltBytes("it is not finite");
  }
  return info;
}

SensorWindow read_ros_window(WireReader& message) {
  const auto next = [&] { return message.number<std::uint32_t>(); };
  SensorWindow window{.binning = {next(), next()}, .offset = {next(), next()}, .size = {next(), next()}};
  std::swap(window.size[0], window.size[1]);  // The height comes first.
  return window;
}

CameraInfo SensorWindow::applied_to(CameraInfo whole, const ImageShape& shape) const {
  if (whole.width == shape.width && whole.height == shape.height) return whole;
  for (const std::size_t axis : {0, 1}) {
    const std::uint32_t bin = std::max(binning[axis], 1U);
    int& side = axis == 0 ? whole.width : whole.height;
    side =
        static_cast<int>((size[axis] == 0 ? static_cast<std::uint32_t>(side) : std::min(size[axis], 100'000U)) / bin);
    for (const auto& [values, columns] : {std::pair(&whole.matrix, 3U), {&whole.projection, 4U}}) {
      const std::span<double> row = std::span(*values).subspan(axis * columns, columns);
      if (row[axis] == 0) continue;
      row[2] -= offset[axis] + (bin - 1) / 2.0;  // A binned pixel lies in the middle of those that make it.
      for (double& value : row) value /= bin;
    }
  }
  return whole;
}

ImuSample read_ros_imu(WireReader& message, TimeNs stamp) {
  ImuSample sample{.time = stamp};
  read_numbers(message, 4 + 9);  // The attitude and its covariance.
  sample.gyro = read_vector(message);
  read_numbers(message, 9);
  sample.accel = read_vector(message);
  return sample;
}

OdometryMessage read_ros_odometry(WireReader& message, TimeNs stamp, std::string& child_frame) {
  child_frame = message.text();
  const std::vector<double> pose = read_numbers(message, 7 + 36);  // With its covariance.
  const std::vector<double> twist = read_numbers(message, 6);
  return {{stamp, twist[0], twist[5]}, twist[2], {Quaternion(&pose[3]), Vector3(pose.data())}};
}

Pose read_ros_pose(WireReader& message) {
  const std::vector<double> values = read_numbers(message, 7);
  Pose pose{Quaternion(&values[3]), Vector3(values.data())};
  if (!pose.is_finite() || std::abs(pose.rotation.norm() - 1) > 1e-2) throw SpoiltBytes("it is not a pose");
  return pose;
}

void write_ros_pose(const Pose& pose, WireWriter& message) {
  for (const double value : pose.translation) message.number(value);
  for (const double value : pose.rotation.coeffs()) message.number(value);
}

std::string write_ros_image(const Image& image, const RosHeader& header) {
  const auto width = static_cast<std::size_t>(image.width());
  const auto height = static_cast<std::size_t>(image.height());
  WireWriter message = start_message(header);
  message.count(height).count(width).text("mono8").number(std::uint8_t{0}).count(width).count(width * height);
  for (int y = 0; y < image.height(); ++y)
    message.append({static_cast<const char*>(static_cast<const void*>(image.row(y))), width});
  return message.bytes();
}

std::string write_ros_imu(const ImuSample& sample) {
  WireWriter message = start_message({sample.time, "imu"});
  write_numbers({0, 0, 0, 1, -1}, 8, message);  // The -1 says that there is no attitude.
  for (const Vector3& value : {sample.gyro, sample.accel}) write_numbers({value.x(), value.y(), value.z()}, 9, message);
  return message.bytes();
}

std::string write_ros_odometry(const WheelSample& sample) {
  WireWriter message = start_message({sample.time, "odom"});
  message.text("wheels");
  write_numbers({0, 0, 0, 0, 0, 0, 1}, 36, message);
  write_numbers({sample.speed, 0, 0, 0, 0, sample.yaw_rate}, 36, message);
  return message.bytes();
}

std::string ros_schema(std::string_view type) {
  const std::string header = part("std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id\n") +
                             part("builtin_interfaces/Time", "int32 sec\nuint32 nanosec\n");
  const std::string geometry = part("geometry_msgs/Quaternion", "float64 x\nfloat64 y\nfloat64 z\nfloat64 w\n") +
                               part("geometry_msgs/Vector3", "float64 x\nfloat64 y\nfloat64 z\n");
  if (type == kImageType) {
    return "std_msgs/Header header\nuint32 height\nuint32 width\nstring encoding\nuint8 is_bigendian\nuint32 step\n"
           "uint8[] data\n" +
           header;
  }
  if (type == kImuType) {
    return "std_msgs/Header header\ngeometry_msgs/Quaternion orientation\nfloat64[9] orientation_covariance\n"
           "geometry_msgs/Vector3 angular_velocity\nfloat64[9] angular_velocity_covariance\n"
           "geometry_msgs/Vector3 linear_acceleration\nfloat64[9] linear_acceleration_covariance\n" +
           header + geometry;
  }
  return "std_msgs/Header header\nstring child_frame_id\ngeometry_msgs/PoseWithCovariance pose\n"
         "geometry_msgs/TwistWithCovariance twist\n" +
         header + geometry +
         part("geometry_msgs/PoseWithCovariance", "geometry_msgs/Pose pose\nfloat64[36] covariance\n") +
         part("geometry_msgs/Pose", "geometry_msgs/Point position\ngeometry_msgs/Quaternion orientation\n") +
         part("geometry_msgs/Point", "float64 x\nfloat64 y\nfloat64 z\n") +
         part("geometry_msgs/TwistWithCovariance", "geometry_msgs/Twist twist\nfloat64[36] covariance\n") +
         part("geometry_msgs/Twist", "geometry_msgs/Vector3 linear\ngeometry_msgs/Vector3 angular\n");
}

}  // namespace cairn
