#include "drivers/wheel/controller_input.hpp"

#include <fmt/core.h>
#include <algorithm>

#include "cairn/v1/input.pb.h"

namespace cairn {
namespace {

/// The sender's clock may lose one part in this many: a ceramic resonator, and far more than any crystal.
constexpr TimeNs kSlowestDrift = 1000;
/// A message that seems later than this shows that its sender has restarted, or had its clock set back.
constexpr TimeNs kLongestDelay = 1'000'000'000;

using Refusal = ControllerInput::Refusal;

constexpr TimeNs kLatestStamp = TimeNs{1} << 62U;
/// A stamp that is further from its arrival is not on this machine's monotonic clock.
constexpr TimeNs kGreatestAge = 10'000'000'000;
constexpr TimeNs kGreatestLead = 100'000'000;

Vector3 vector_of(const v1::Vector3& message) { return {message.x(), message.y(), message.z()}; }

ImuSample sample_of(const v1::ImuInput& message, TimeNs time) {
  return {.time = time, .gyro = vector_of(message.gyro()), .accel = vector_of(message.accel())};
}

WheelSample sample_of(const v1::WheelInput& message, TimeNs time) {
  return {.time = time, .speed = message.speed(), .yaw_rate = message.yaw_rate()};
}

template <typename Message>
ControllerInput::Result read_as(std::string_view payload, TimeNs arrival, SenderClock& clock) {
  Message message;
  // Now and then noise parses as fields that are all unknown, which would be taken for a standstill.
  const auto is_noise = [&] {
    const std::size_t size = message.ByteSizeLong();
    message.DiscardUnknownFields();
    return size > 0 && message.ByteSizeLong() == 0;
  };
  if (!message.ParseFromArray(payload.data(), static_cast<int>(payload.size())) || is_noise()) {
    return Refusal{fmt::format("a message is not a {}; see input.proto", message.GetTypeName())};
  }
  const TimeNs stamp = message.time_ns();
  if (stamp == 0) return sample_of(message, arrival);
  if (stamp < 0 || stamp > kLatestStamp) return Refusal{"a stamp is negative or too large; give it in nanoseconds"};
  if (!message.is_monotonic()) return sample_of(message, clock.to_ours(stamp, arrival));
  if (stamp < arrival - kGreatestAge || stamp > arrival + kGreatestLead) {
    return Refusal{"a stamp is not on this machine's monotonic clock; leave is_monotonic unset"};
  }
  return sample_of(message, stamp);
}

}  // namespace

TimeNs SenderClock::to_ours(TimeNs stamp, TimeNs arrival) {
  const TimeNs offset = arrival - stamp;
  const TimeNs allowed = offset_.value_or(offset) + (arrival - last_arrival_) / kSlowestDrift;
  const TimeNs chosen = offset - allowed > kLongestDelay ? offset : std::min(offset, allowed);
  offset_ = chosen;
  last_arrival_ = arrival;
  return stamp + chosen;
}

ControllerInput::Result ControllerInput::read(std::string_view topic, std::string_view payload, TimeNs arrival) {
  if (topic == "imu" && takes_imu_) return read_as<v1::ImuInput>(payload, arrival, imu_clock_);
  if (topic == "wheel" && takes_wheels_) return read_as<v1::WheelInput>(payload, arrival, wheel_clock_);
  if (topic == "imu" || topic == "wheel") {
    return Refusal{fmt::format("'{0}' messages come, but are not asked for; set {0}.source: input", topic)};
  }
  return Refusal{"a message has an unknown topic; send two parts, 'wheel' or 'imu' and then the protobuf"};
}

}  // namespace cairn
