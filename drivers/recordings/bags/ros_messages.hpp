#pragma once

#include "core/motion/samples.hpp"
#include "core/vision/image.hpp"
#include "drivers/calibration/formats.hpp"
#include "drivers/recordings/bags/wire.hpp"
#include "drivers/recordings/image_codecs.hpp"

namespace cairn {

// The standard messages that a bag's sensors come in. Each reader goes on from the header, and throws `SpoiltBytes`.

constexpr std::string_view kImageType = "sensor_msgs/Image";
constexpr std::string_view kCompressedImageType = "sensor_msgs/CompressedImage";
constexpr std::string_view kCameraInfoType = "sensor_msgs/CameraInfo";
constexpr std::string_view kImuType = "sensor_msgs/Imu";
constexpr std::string_view kOdometryType = "nav_msgs/Odometry";

struct RosHeader {
  TimeNs stamp = 0;
  std::string frame;
};

RosHeader read_header(WireReader& message);
StoredImage read_ros_image(WireReader& message, bool is_compressed, const std::string& name);

/// Which part of the calibrated sensor a camera sends, as REP 104 has it.
struct SensorWindow {
  /// `whole` as it is for images of this window. Some drivers have done that already, so it stays if it fits `shape`.
  [[nodiscard]] CameraInfo applied_to(CameraInfo whole, const ImageShape& shape) const;

  std::array<std::uint32_t, 2> binning{};  ///< Across and down, like the others. Zero means one.
  std::array<std::uint32_t, 2> offset{};
  std::array<std::uint32_t, 2> size{};  ///< Zero means all.
};

struct OdometryMessage {
  WheelSample twist;
  double climb = 0;  ///< The upward part of the twist, in m/s.
  Pose pose;         ///< Not checked.
};

CameraInfo read_ros_camera_info(WireReader& message, const std::string& name);
SensorWindow read_ros_window(WireReader& message);  ///< It follows that.
ImuSample read_ros_imu(WireReader& message, TimeNs stamp);
OdometryMessage read_ros_odometry(WireReader& message, TimeNs stamp, std::string& child_frame);

/// Translation, then the quaternion with w last.
Pose read_ros_pose(WireReader& message);
void write_ros_pose(const Pose& pose, WireWriter& message);

/// Whole messages in CDR.
std::string write_ros_image(const Image& image, const RosHeader& header);
std::string write_ros_imu(const ImuSample& sample);
std::string write_ros_odometry(const WheelSample& sample);

/// The fields of those three types and of all that they hold, as ROS 2 tools want them beside the messages.
std::string ros_schema(std::string_view type);

}  // namespace cairn
