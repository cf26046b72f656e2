#include "drivers/wheel/controller_input.hpp"

#include <fmt/core.h>
#include <algorithm>

#include "cairn/v1/input.pb.h"

namespace cairn {
namespace {

using Refusal = ControllerInput::Refusal;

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
  const std::variant<TimeNs, std::string> time = clock.read(message.time_ns(), message.is_monotonic(), arrival);
  if (const auto* fault = std::get_if<std::string>(&time)) return Refusal{*fault};
  return sample_of(message, std::get<TimeNs>(time));
}

}  // namespace

ControllerInput::Result ControllerInput::read(std::string_view topic, std::string_view payload, TimeNs arrival) {
  if (topic == "imu" && takes_imu_) return read_as<v1::ImuInput>(payload, arrival, imu_clock_);
  if (topic == "wheel" && takes_wheels_) return read_as<v1::WheelInput>(payload, arrival, wheel_clock_);
  if (topic == "imu" || topic == "wheel") {
    return Refusal{fmt::format("'{0}' messages come, but are not asked for; set {0}.source: input", topic)};
  }
  return Refusal{"a message has an unknown topic; send two parts, 'wheel' or 'imu' and then the protobuf"};
}

}  // namespace cairn
