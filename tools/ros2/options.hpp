#pragma once

#include <memory>

#include "tools/cli/remote_robot.hpp"

namespace cairn {

struct BridgeOptions {
  RobotAddress robot;
  std::string base_frame = "base_link";
  std::string left, right, imu, wheels;  ///< ROS topics to take in; empty for none.
  std::string frames_endpoint = kDefaultFramesEndpoint;
  std::string input_endpoint = kDefaultInputEndpoint;
  bool uses_network = false;
};

/// `cairn ros2` and `cairn-ros2` share it.
inline Command bridge_command(const std::function<void(const BridgeOptions&)>& run) {
  const auto options = std::make_shared<BridgeOptions>();
  return {.name = "ros2",
          .summary = "Bridge a running cairnd to ROS 2, in the domain ROS_DOMAIN_ID",
          .examples = {"cairn ros2", "cairn ros2 --left /left/image_raw --right /right/image_raw --wheels /odom"},
          .flags = {options->robot.connect_flag(),
                    options->robot.key_flag(),
                    {"--base-frame", &options->base_frame, "NAME", "The robot's frame in /tf (default: base_link)"},
                    {"--left", &options->left, "TOPIC", "Take this sensor_msgs/Image, and the camera_info beside it"},
                    {"--right", &options->right, "TOPIC", "The same for the right eye"},
                    {"--imu", &options->imu, "TOPIC", "Take this sensor_msgs/Imu"},
                    {"--wheels", &options->wheels, "TOPIC", "Take the twist of this nav_msgs/Odometry"},
                    {"--frames", &options->frames_endpoint, "ENDPOINT",
                     fmt::format("Where cairnd takes images (default: {})", kDefaultFramesEndpoint)},
                    {"--input", &options->input_endpoint, "ENDPOINT",
                     fmt::format("Where it takes the IMU and wheels (default: {})", kDefaultInputEndpoint)},
                    {"--network", &options->uses_network, "",
                     "Reach other machines too, as CYCLONEDDS_URI says. DDS has no keys"}},
          .run = [options, run] { run(*options); }};
}

}  // namespace cairn
