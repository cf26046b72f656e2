#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "core/geometry/time.hpp"
#include "core/motion/samples.hpp"
#include "drivers/sender_clock.hpp"

namespace cairn {

/// Turns the messages of `cairn/v1/input.proto`, which the robot's own controller sends, into samples.
class ControllerInput {
 public:
  /// Why a message is of no use, and the remedy.
  struct Refusal {
    std::string reason;
  };
  using Result = std::variant<ImuSample, WheelSample, Refusal>;

  ControllerInput(bool takes_imu, bool takes_wheels) : takes_imu_(takes_imu), takes_wheels_(takes_wheels) {}

  /// `arrival` and the sample's stamp are on the monotonic clock. Its values are left for the estimator to judge.
  Result read(std::string_view topic, std::string_view payload, TimeNs arrival);

 private:
  bool takes_imu_;
  bool takes_wheels_;
  SenderClock imu_clock_;
  SenderClock wheel_clock_;
};

}  // namespace cairn
