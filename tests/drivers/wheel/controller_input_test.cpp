#include "drivers/wheel/controller_input.hpp"

#include <gmock/gmock.h>

#include <random>

namespace cairn {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

constexpr TimeNs kMs = 1'000'000;
constexpr TimeNs kNow = 50'000 * kMs;

// Written out by hand in protobuf's encoding: time_ns 50e9, is_monotonic, speed 0.5, yaw_rate -2.
const std::string kStampField = "\x08\x80\xE8\xED\xA1\xBA\x01"s;
const std::string kMonotonic = "\x10\x01"s;
const std::string kMotion = "\x19\0\0\0\0\0\0\xE0\x3F\x21\0\0\0\0\0\0\0\xC0"s;

std::string reason(const ControllerInput::Result& result) {
  const auto* refusal = std::get_if<ControllerInput::Refusal>(&result);
  return refusal == nullptr ? "(taken)" : refusal->reason;
}

TEST(ControllerInput, StampsASampleAsItsSenderAsks) {
  ControllerInput input(/*takes_imu=*/false, /*takes_wheels=*/true);
  const WheelSample sample =
      std::get<WheelSample>(input.read("wheel", kStampField + kMonotonic + kMotion, kNow + 3 * kMs));
  EXPECT_EQ(sample.time, kNow);
  EXPECT_EQ(sample.speed, 0.5);
  EXPECT_EQ(sample.yaw_rate, -2);
  EXPECT_EQ(std::get<WheelSample>(input.read("wheel", kMotion, 7)).time, 7);
  EXPECT_EQ(std::get<WheelSample>(input.read("wheel", kStampField + kMotion, 9 * kNow)).time, 9 * kNow);
}

TEST(ControllerInput, NamesWhatItRefusesAndSurvivesNoise) {
  ControllerInput input(/*takes_imu=*/false, /*takes_wheels=*/true);
  EXPECT_THAT(reason(input.read("imu", "", kNow)), HasSubstr("set imu.source: input"));
  EXPECT_THAT(reason(input.read("wheels", kMotion, kNow)), HasSubstr("unknown topic"));
  EXPECT_THAT(reason(input.read("wheel", kMotion.substr(0, 5), kNow)), HasSubstr("not a cairn.v1.WheelInput"));
  EXPECT_THAT(reason(input.read("wheel", kStampField + kMonotonic, 2 * kNow)), HasSubstr("monotonic"));
  std::mt19937 random(2);
  for (int round = 0; round < 5000; ++round) {
    std::string bytes = "\x08";
    for (std::size_t count = random() % 11; count > 0; --count) bytes += static_cast<char>(random() | 0x80U);
    const ControllerInput::Result result = input.read("wheel", bytes + static_cast<char>(random() % 128), kNow + round);
    if (const auto* sample = std::get_if<WheelSample>(&result)) {
      ASSERT_LE(sample->time, kNow + round);
      ASSERT_GE(sample->time, kNow - 1001 * kMs);
    }
  }
}

TEST(SenderClock, TakesOutTheLinksJitterThroughDriftAndARestart) {
  for (const double drift : {-3e-4, 0.0, 3e-4}) {
    SenderClock clock;
    std::mt19937 random(3);
    std::exponential_distribution<double> jitter_ms(1 / 4.0);
    for (int i = 0; i < 6000; ++i) {
      const TimeNs taken = kNow + i * 10 * kMs;
      const TimeNs stamp = to_nanoseconds(1e3 + i % 3000 * 0.01 * (1 + drift));
      const TimeNs ours = clock.to_ours(stamp, taken + to_nanoseconds(1e-3 * jitter_ms(random)));
      if (i % 3000 < 100) continue;
      ASSERT_NEAR(to_seconds(ours - taken), 0, 1.5e-3) << drift << " " << i;
    }
  }
}

}  // namespace
}  // namespace cairn
