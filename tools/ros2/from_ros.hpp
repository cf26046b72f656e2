#pragma once

#include <deque>
#include <map>
#include <set>
#include <zmq.hpp>

#include "cairn/v1/input.pb.h"
#include "drivers/recordings/bags/ros_messages.hpp"
#include "tools/ros2/options.hpp"
#include "tools/ros2/participant.hpp"
#include "tools/ros2/ros_clock.hpp"

namespace cairn {

/// Passes ROS's sensors to the daemon's input sockets. For one thread at a time.
class FromRos {
 public:
  FromRos(const BridgeOptions& options, const Participant& participant, RosClock& clock);

  /// Passes on what comes within a short wait, and tells of what is silent.
  void step();

 private:
  struct Subscription {
    std::string topic;
    const dds_topic_descriptor_t* type;
    std::function<void(const void*)> take;
    dds_entity_t reader = 0;
    TimeNs heard_at = monotonic_now();
    bool is_silent = false;
    bool is_periodic = true;
  };

  struct Eye {
    std::deque<std::pair<TimeNs, v1::FrameInput>> waiting;  ///< By ROS time. Each has its pixels in `left`.
    std::optional<CameraInfo> info;
    SensorWindow window;
  };

  template <typename Sample>
  void subscribe(const std::string& topic, const dds_topic_descriptor_t& type,
                 const std::function<void(const Sample&)>& take);
  void open(Subscription& subscription, bool is_reliable) const;
  void subscribe_to_eye(std::size_t eye, const std::string& topic);
  void take_image(std::size_t eye, const sensor_msgs_msg_dds__Image_& image);
  std::string calibration(const ImageShape& shape);
  void complain(const std::string& complaint);

  const Participant& participant_;
  RosClock& clock_;
  bool is_rectified_;
  dds_entity_t waitset_;
  zmq::context_t context_;
  zmq::socket_t frames_, input_;
  std::vector<Subscription> subscriptions_;
  std::array<Eye, 2> eyes_;
  std::set<std::string> said_;
};

}  // namespace cairn
