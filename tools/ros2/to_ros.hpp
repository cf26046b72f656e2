#pragma once

#include <deque>

#include "cairn/follower.hpp"
#include "tools/ros2/occupancy.hpp"
#include "tools/ros2/participant.hpp"
#include "tools/ros2/ros_clock.hpp"

namespace cairn {

/// Publishes what the daemon says as ROS topics. Only what is in the robot's present map is shown, as ROS has one.
class ToRos {
 public:
  static inline const std::vector<std::string> kFollowed{"pose",      "status", "landmarks", "trajectory",
                                                         "obstacles", "map",    "markers"};

  ToRos(std::string base_frame, const Participant& participant, RosClock& clock);

  void take(const AnyUpdate& update);

  /// Call it once a second. `silence` is empty while the daemon is heard, and otherwise says what is wrong.
  void publish_state(const std::string& silence);

 private:
  void publish(const v1::Pose& pose);
  void publish(const v1::Landmarks& landmarks);
  void publish(dds_entity_t writer, const char* frame, Occupancy grid);
  void publish_path();
  void publish_markers();
  void publish_diagnostics(const std::string& silence);

  /// These live until the next `write`.
  char* text(std::string letters) { return texts_.emplace_back(std::move(letters)).data(); }
  ros_Header header(const char* frame);
  void write(dds_entity_t writer, const void* sample);

  /// All that a fresh start drops.
  struct Known {
    v1::Pose pose;
    v1::Status status;
    v1::Trajectory path;
    v1::Markers markers;
    TileSheet tiles;
    bool has_new_map = true;
    bool is_cropped = false;
  };

  std::string base_frame_;
  RosClock& clock_;
  dds_entity_t tf_, odom_, map_, obstacles_, path_, landmarks_, markers_, diagnostics_;
  Known known_;
  TimeNs stamp_ = 0;  ///< In ROS time, of the newest pose: /tf can place all that bears it.
  std::deque<std::string> texts_;
};

}  // namespace cairn
