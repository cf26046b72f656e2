#include "drivers/recordings/bags/motion_topics.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/bags/bag_index.hpp"
#include "drivers/recordings/stamps.hpp"

namespace cairn {
namespace {

/// An accelerometer that is silent for longer has lost samples.
constexpr double kMostAccelGapSteps = 3;

/// Wheels measure no upward speed. Of the forward one, noise or a tilted frame could give less than this.
constexpr double kMostClimbShare = 0.15;

bool lacks(const std::vector<ImuSample>& samples, Vector3 ImuSample::*part) {
  return std::ranges::all_of(samples, [&](const ImuSample& sample) { return (sample.*part).isZero(0); });
}

/// Gives each of `gyro` the acceleration at its time, and drops those for which none is known.
void join(std::vector<ImuSample>& gyro, const std::vector<ImuSample>& accel) {
  const double most_gap_s = kMostAccelGapSteps * usual_step_s(stamps_of(accel, &ImuSample::time), kLongestBurst);
  std::vector<ImuSample> joined;
  for (const ImuSample& sample : gyro) {
    const auto after = std::ranges::upper_bound(accel, sample.time, {}, &ImuSample::time);
    if (after == accel.begin() || after == accel.end()) continue;
    const ImuSample& before = *std::prev(after);
    const double gap_s = to_seconds(after->time - before.time);
    if (gap_s > most_gap_s) continue;
    const double share = to_seconds(sample.time - before.time) / gap_s;
    joined.push_back({sample.time, sample.gyro, before.accel + share * (after->accel - before.accel)});
  }
  gyro = std::move(joined);
}

bool lacks_twist(const std::vector<OdometryMessage>& messages) {
  const auto is_still = [](const OdometryMessage& message) {
    return message.twist.speed == 0 && message.twist.yaw_rate == 0;
  };
  const auto has_moved = [&](const OdometryMessage& message) {
    constexpr double kLeastMove = 0.01;  // In metres, or radians.
    const Pose& start = messages.front().pose;
    return (message.pose.translation - start.translation).norm() > kLeastMove ||
           2 * (message.pose.rotation.coeffs() - start.rotation.coeffs()).norm() > kLeastMove;
  };
  return std::ranges::all_of(messages, is_still) && std::ranges::any_of(messages, has_moved);
}

/// Empty if they may be wheels.
std::string why_not_wheels(const std::string& topic, const std::vector<OdometryMessage>& messages) {
  if (lacks_twist(messages)) return "its pose moves and its twist is zero, as in a camera's own odometry";
  const std::string name = lower_case(topic);
  if (name.find("wheel") != std::string::npos) return {};
  for (const char* word : {"zed", "camera", "t265", "visual", "vins", "slam", "rtabmap", "stereo"}) {
    if (name.find(word) != std::string::npos) return "by its name it comes from a camera, and not from wheels";
  }
  double climb = 0;
  double speed = 0;
  for (const OdometryMessage& message : messages) {
    climb += message.climb * message.climb;
    speed += message.twist.speed * message.twist.speed;
  }
  return climb > kMostClimbShare * kMostClimbShare * speed ? "it has an upward speed, which wheels do not measure" : "";
}

std::vector<WheelSample> twists_from_poses(const std::vector<OdometryMessage>& messages) {
  std::vector<WheelSample> samples;
  for (std::size_t at = 1; at < messages.size(); ++at) {
    const TimeNs step = messages[at].twist.time - messages[at - 1].twist.time;
    if (step <= 0) continue;
    const Pose move = messages[at - 1].pose.inverse() * messages[at].pose;
    const Vector3 turn = rotation_log(move.rotation.normalized());
    samples.push_back({messages[at].twist.time - step / 2,
                       (rotation_exp(-turn / 2) * move.translation).x() / to_seconds(step),
                       turn.z() / to_seconds(step)});
  }
  return samples;
}

}  // namespace

TopicSamples<ImuSample> choose_imu(const std::filesystem::path& bag,
                                   std::map<std::string, std::vector<ImuSample>> topics, std::string asked,
                                   std::vector<std::string>& notices) {
  std::vector<std::string> whole;
  std::vector<std::string> gyros;
  std::vector<std::string> accels;
  for (const auto& [name, samples] : topics) {
    (lacks(samples, &ImuSample::accel) ? gyros : lacks(samples, &ImuSample::gyro) ? accels : whole).push_back(name);
  }
  if (gyros.empty()) {  // Then nothing shows that those are halves: a simulated IMU that never turns looks so.
    whole.insert(whole.end(), accels.begin(), accels.end());
    accels.clear();
  }
  if (std::ranges::find(accels, asked) != accels.end()) asked = nearest_topic(gyros, asked);
  const bool takes_halves = asked.empty() ? whole.empty() : std::ranges::find(gyros, asked) != gyros.end();
  const std::string topic =
      choose_sample_topic(bag, takes_halves ? gyros : whole, asked, "recording.imu_topic", notices);
  if (takes_halves && !topic.empty()) {
    const std::string accel = nearest_topic(accels, topic);
    if (accel.empty()) {
      notices.push_back(topic + " is not used: it has no acceleration, and no other topic plainly has that alone");
      return {};
    }
    keep_believable(topics[accel], &ImuSample::time, {accel, "samples"}, notices);
    join(topics[topic], topics[accel]);
    notices.push_back(topics[topic].empty()
                          ? fmt::format("{} and {} are not used, as their stamps do not overlap", topic, accel)
                          : fmt::format("the IMU is joined from {} and {}", topic, accel));
  }
  return {topic, std::move(topics[topic])};
}

TopicSamples<WheelSample> choose_wheels(const std::filesystem::path& bag,
                                        std::map<std::string, std::vector<OdometryMessage>> topics,
                                        const std::string& asked, std::vector<std::string>& notices) {
  std::vector<std::string> names;
  for (const auto& [name, messages] : topics) {
    const std::string cause = asked.empty() ? why_not_wheels(name, messages) : "";
    if (cause.empty()) {
      names.push_back(name);
    } else {
      notices.push_back(
          fmt::format("{} is not used: {}; if it is the wheels', name it in recording.wheel_topic", name, cause));
    }
  }
  TopicSamples<WheelSample> chosen{choose_sample_topic(bag, names, asked, "recording.wheel_topic", notices), {}};
  const std::vector<OdometryMessage>& messages = topics[chosen.topic];
  if (lacks_twist(messages)) {
    notices.push_back(chosen.topic + " has no twist, so the speeds are taken from its poses");
    return {chosen.topic, twists_from_poses(messages)};
  }
  std::ranges::transform(messages, std::back_inserter(chosen.samples), &OdometryMessage::twist);
  return chosen;
}

}  // namespace cairn
