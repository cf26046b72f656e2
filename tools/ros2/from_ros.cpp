#include "tools/ros2/from_ros.hpp"

#include "daemon/program/log.hpp"

namespace cairn {
namespace {

constexpr TimeNs kEyesApart = 3'000'000;
constexpr TimeNs kSilence = 5'000'000'000;
constexpr std::size_t kMostWaiting = 8;

TimeNs stamp_of(const ros_Header& header) {
  return std::max(TimeNs{header.stamp.sec}, TimeNs{0}) * 1'000'000'000 + header.stamp.nanosec;
}

void fill(v1::Vector3& message, const ros_Vector& vector) {
  message.set_x(vector.x);
  message.set_y(vector.y);
  message.set_z(vector.z);
}

zmq::socket_t connected(zmq::context_t& context, const std::string& endpoint, int queued) {
  zmq::socket_t socket(context, zmq::socket_type::pub);
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::sndhwm, queued);
  if (zmq_connect(socket.handle(), endpoint.c_str()) != 0)
    throw InputError(endpoint, "it is no endpoint", "write ipc://PATH or tcp://127.0.0.1:PORT");
  return socket;
}

/// A `stamp` of 0 is left for the daemon to fill in.
template <typename Message>
void send(zmq::socket_t& socket, std::string_view topic, Message& message, TimeNs stamp, RosClock& clock) {
  if (stamp != 0) message.set_time_ns(clock.to_monotonic(stamp));
  message.set_is_monotonic(true);
  socket.send(zmq::buffer(topic), zmq::send_flags::sndmore);
  socket.send(zmq::buffer(message.SerializeAsString()));
}

}  // namespace

FromRos::FromRos(const BridgeOptions& options, const Participant& participant, RosClock& clock)
    : participant_(participant),
      clock_(clock),
      is_rectified_(options.left.find("rect") != std::string::npos),
      waitset_(dds_create_waitset(participant.handle())),
      frames_(connected(context_, options.frames_endpoint, kMostWaiting)),
      input_(connected(context_, options.input_endpoint, 1000)) {
  if (options.left.empty() != options.right.empty() || (!options.left.empty() && options.left == options.right))
    throw InputError("--left and --right", "a pair needs two topics", "give one to each");
  // First, so that they reach the daemon before the frame that needs them.
  subscribe<sensor_msgs_msg_dds__Imu_>(options.imu, sensor_msgs_msg_dds__Imu__desc, [this](const auto& imu) {
    if (imu.gyro_covariance[0] == -1 || imu.accel_covariance[0] == -1)
      return complain("the IMU's topic lacks the gyro or the accelerometer; give one that has both");
    v1::ImuInput message;
    fill(*message.mutable_gyro(), imu.gyro);
    fill(*message.mutable_accel(), imu.accel);
    send(input_, "imu", message, stamp_of(imu.header), clock_);
  });
  subscribe<nav_msgs_msg_dds__Odometry_>(options.wheels, nav_msgs_msg_dds__Odometry__desc, [this](const auto& wheels) {
    v1::WheelInput message;
    message.set_speed(wheels.linear.x);
    message.set_yaw_rate(wheels.angular.z);
    send(input_, "wheel", message, stamp_of(wheels.header), clock_);
  });
  if (options.left.empty()) return;
  subscribe_to_eye(kLeft, options.left);
  subscribe_to_eye(kRight, options.right);
}

template <typename Sample>
void FromRos::subscribe(const std::string& topic, const dds_topic_descriptor_t& type,
                        const std::function<void(const Sample&)>& take) {
  if (topic.empty()) return;
  subscriptions_.push_back({topic, &type, [take](const void* sample) { take(*static_cast<const Sample*>(sample)); }});
  open(subscriptions_.back(), /*is_reliable=*/true);
}

void FromRos::open(Subscription& subscription, bool is_reliable) const {
  const bool is_image = subscription.type == &sensor_msgs_msg_dds__Image__desc;
  subscription.reader = participant_.reader(subscription.topic, *subscription.type,
                                            {.depth = is_image ? int{kMostWaiting} : 200, .is_reliable = is_reliable});
  dds_waitset_attach(waitset_, dds_create_readcondition(subscription.reader, DDS_ANY_STATE), 0);
}

void FromRos::subscribe_to_eye(std::size_t eye, const std::string& topic) {
  const std::string beside = topic.substr(0, topic.rfind('/') + 1) + "camera_info";
  subscribe<sensor_msgs_msg_dds__CameraInfo_>(
      beside, sensor_msgs_msg_dds__CameraInfo__desc, [this, eye, beside](const auto& info) {
        const auto list = [](const auto& values) { return std::vector<double>(std::begin(values), std::end(values)); };
        eyes_[eye].info = {beside,
                           static_cast<int>(std::min(info.width, 100'000U)),
                           static_cast<int>(std::min(info.height, 100'000U)),
                           info.model,
                           list(std::span(info.d._buffer, info.d._length)),
                           list(info.k),
                           list(info.r),
                           list(info.p)};
        eyes_[eye].window = {
            std::to_array(info.binning), std::to_array(info.offset), {info.window_width, info.window_height}};
      });
  subscriptions_.back().is_periodic = false;
  subscribe<sensor_msgs_msg_dds__Image_>(topic, sensor_msgs_msg_dds__Image__desc,
                                         [this, eye](const auto& image) { take_image(eye, image); });
}

void FromRos::take_image(std::size_t eye, const sensor_msgs_msg_dds__Image_& image) {
  if (image.is_bigendian != 0 && std::string_view(image.encoding).ends_with("16"))
    return complain("big-endian images are dropped; publish mono8");
  v1::FrameInput& frame = eyes_[eye].waiting.emplace_back(stamp_of(image.header), v1::FrameInput()).second;
  frame.set_encoding(image.encoding);
  frame.set_width(image.width);
  frame.set_height(image.height);
  frame.set_left(image.data._buffer, image.data._length);

  auto& lefts = eyes_[kLeft].waiting;
  auto& rights = eyes_[kRight].waiting;
  while (!lefts.empty() && !rights.empty()) {
    auto& [stamp, pair] = lefts.front();
    if (const TimeNs lead = rights.front().first - stamp; std::abs(lead) > kEyesApart) {
      complain("an image is dropped when the other eye has none within 3 ms; if all are, synchronise the cameras");
      (lead > 0 ? lefts : rights).pop_front();
      continue;
    }
    pair.set_right(std::move(*rights.front().second.mutable_left()));
    pair.set_calibration(calibration({static_cast<int>(pair.width()), static_cast<int>(pair.height())}));
    send(frames_, "frame", pair, stamp, clock_);
    lefts.pop_front();
    rights.pop_front();
  }
  if (eyes_[eye].waiting.size() > kMostWaiting) eyes_[eye].waiting.pop_front();
}

std::string FromRos::calibration(const ImageShape& shape) {
  const auto& [left, right] = eyes_;
  if (!left.info || !right.info) return {};
  try {
    Calibration rig = join_camera_infos("ROS", left.window.applied_to(*left.info, shape),
                                        right.window.applied_to(*right.info, shape));
    rig.choose_images(is_rectified_);
    check_plausible(rig, 1);
    return format_cairn_rig(rig);
  } catch (const InputError& error) {
    complain(fmt::format("{}; or give cairnd a calibration with --calib", error.what()));
    return {};
  }
}

void FromRos::complain(const std::string& complaint) {
  constexpr std::size_t kMostComplaints = 100;
  if (said_.size() < kMostComplaints && said_.insert(complaint).second) log_warning(complaint);
}

void FromRos::step() {
  dds_waitset_wait(waitset_, nullptr, 0, DDS_MSECS(200));
  for (Subscription& subscription : subscriptions_) {
    void* sample = nullptr;
    for (dds_sample_info_t info; dds_take(subscription.reader, &sample, &info, 1, 1) == 1; sample = nullptr) {
      if (info.valid_data) {
        subscription.take(sample);
        subscription.heard_at = monotonic_now();
        if (std::exchange(subscription.is_silent, false)) log_info(subscription.topic + " is heard");
        if (!subscription.is_periodic) subscription.heard_at = SenderClock::kLatestStamp;
      }
      dds_return_loan(subscription.reader, &sample, 1);
    }
    // Reliable is tried first, as a large image rarely comes whole without it.
    dds_requested_incompatible_qos_status_t refused{};
    dds_get_requested_incompatible_qos_status(subscription.reader, &refused);
    if (refused.total_count_change > 0 && refused.last_policy_id == DDS_RELIABILITY_QOS_POLICY_ID) {
      log_info(subscription.topic + " is published as best effort, so some of it may be lost");
      dds_delete(subscription.reader);
      open(subscription, /*is_reliable=*/false);
    }
    if (monotonic_now() - subscription.heard_at > kSilence && !std::exchange(subscription.is_silent, true)) {
      log_warning(fmt::format("no {} has come on {} for 5 s; check its name, ROS_DOMAIN_ID and --network",
                              subscription.type->m_typename, subscription.topic));
    }
  }
}

}  // namespace cairn
