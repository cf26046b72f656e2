#pragma once

#include <fmt/core.h>

#include <random>

#include "core/evaluation/evaluation.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/whole_run.hpp"

namespace cairn {

/// A run at feature level with no loops, scored against the truth.
struct ScoredRun {
  ScoredRun(const SimulatorOptions& options, bool has_imu, bool has_wheels, const Spoiler& spoil = {})
      : simulator(options),
        run(simulator.description().rig, settings_for(simulator, has_imu, has_wheels), {.closes_loops = false}) {
    run.play(simulator, spoil);
    run.slam.finish();
    Trajectory truth;
    Trajectory live;
    Trajectory final;
    run.history.for_each_pose(
        [&](TimeNs time, const Pose& pose) {
          final.poses.push_back({time, pose});
        },
        run.map.graph().anchors(0));
    for (const PoseEstimate& estimate : run.estimates) {
      truth.poses.push_back({estimate.time, simulator.true_pose(estimate.time)});
      live.poses.push_back({estimate.time, estimate.T_map_body});
      const auto& [cameras, imu, wheels] = estimate.sensors;
      for (const SensorHealth& health : {cameras[kLeft], imu, wheels}) {
        was_faulty |= health.state == SensorState::kFaulty;
        if (health.advice.empty() || advice.find(health.all_advice()) != std::string::npos) continue;
        if (advice.empty()) advised_at_s = to_seconds(estimate.time - simulator.start_time());
        advice += health.all_advice() + '\n';
      }
    }
    error_m = evaluate(final, truth).value().absolute.translation_m.rmse;
    live_error_m = evaluate(live, truth).value().absolute.translation_m.rmse;
  }

  Simulator simulator;
  WholeRun run;
  double error_m = 0;
  double live_error_m = 0;
  bool was_faulty = false;
  std::string advice;  ///< All that was given.
  double advised_at_s = INFINITY;
};

/// One fault of the IMU or of the wheels, of a random kind and size and at a random time, with or without a blind
/// spell.
class RandomFault {
 public:
  static constexpr double kDurationS = 24;

  explicit RandomFault(unsigned seed) : random_(seed) {
    random_.discard(3);
    const Kind& kind = kKinds[seed % kKinds.size()];
    kind_ = kind.id;
    is_of_imu = kind_ < kWheelSpeed;
    has_other_sensor = uniform(0, 1) < 0.6;
    size_ = kind.least * std::pow(kind.most / kind.least, uniform(0, 1));
    sign_ = uniform(0, 1) < 0.5 ? -1 : 1;
    direction_ = noise().normalized();
    from_s_ = uniform(0, 1) < 0.4 ? -1 : uniform(2, 17);
    to_s_ = uniform(0, 1) < 0.65 ? 1e3 : from_s_ + uniform(1.5, 7);
    if (uniform(0, 1) < 0.3) {
      blind_from_s = uniform(7, 18);
      blind_to_s = blind_from_s + uniform(0.5, 3);
      // Nothing can judge a fault that begins in the dark.
      if (from_s_ > blind_from_s - 1 && from_s_ < blind_to_s) from_s_ = blind_from_s - 1;
    }
    text = fmt::format("{} {:.3g} from {:.1f} to {:.1f} s, blind from {:.1f} to {:.1f} s{}", kind.name, sign_ * size_,
                       from_s_, to_s_, blind_from_s, blind_to_s, has_other_sensor ? "" : ", no other sensor");
  }

  void operator()(StepInput& input) {
    input.blind(blind_from_s, blind_to_s);
    for (ImuSample& sample : input.imu) {
      if (is_of_imu && holds(sample.time)) spoil(sample);
      if (!holds(sample.time) || !last_) last_ = sample;
    }
    for (WheelSample& sample : input.wheels) {
      if (!is_of_imu && holds(sample.time)) spoil(sample);
    }
  }

  bool is_of_imu = false;
  bool has_other_sensor = false;
  double blind_from_s = 0;
  double blind_to_s = 0;
  std::string text;

 private:
  enum Id {
    kGyroBias,
    kGyroDrift,
    kGyroScale,
    kGyroAxis,
    kGyroNoise,
    kAccelBias,
    kAccelScale,
    kAccelAxis,
    kAccelNoise,
    kMounting,
    kClockOffset,
    kClockRate,
    kFrozen,
    kSpikes,
    kBursts,
    kWheelSpeed,
    kWheelYaw,
    kWheelBias,
    kWheelNoise,
    kWheelClock
  };
  struct Kind {
    Id id;
    const char* name;
    double least;
    double most;
  };
  static constexpr std::array<Kind, 20> kKinds{{
      {kGyroBias, "gyro bias, rad/s", 1e-3, 1},
      {kGyroDrift, "gyro drift, rad/s^2", 1e-4, 0.1},
      {kGyroScale, "gyro scale error", 0.02, 60},
      {kGyroAxis, "scale error of one gyro axis", 0.05, 2},
      {kGyroNoise, "gyro noise, rad/s", 0.01, 3},
      {kAccelBias, "accelerometer bias, m/s^2", 0.03, 10},
      {kAccelScale, "accelerometer scale error", 0.02, 10},
      {kAccelAxis, "scale error of one accelerometer axis", 0.05, 2},
      {kAccelNoise, "accelerometer noise, m/s^2", 0.1, 30},
      {kMounting, "mounting, rad", 0.02, 3.1},
      {kClockOffset, "clock offset, s", 0.003, 15},
      {kClockRate, "clock rate", 1e-4, 0.03},
      {kFrozen, "frozen IMU", 1, 1},
      {kSpikes, "spikes, rad/s", 0.1, 30},
      {kBursts, "bursts of", 2, 12},
      {kWheelSpeed, "wheel speed scale error", 0.05, 100},
      {kWheelYaw, "yaw rate scale error", 0.1, 60},
      {kWheelBias, "wheel bias", 0.01, 2},
      {kWheelNoise, "wheel noise", 0.02, 5},
      {kWheelClock, "wheel clock offset, s", 0.02, 5},
  }};

  double uniform(double low, double high) { return low + (high - low) * 0x1p-32 * static_cast<double>(random_()); }
  Vector3 noise() { return Vector3{uniform(-1, 1), uniform(-1, 1), uniform(-1, 1)} * std::numbers::sqrt3; }
  static double seconds(TimeNs time) { return to_seconds(time - Simulator::kStartTime); }
  [[nodiscard]] bool holds(TimeNs time) const { return seconds(time) >= from_s_ && seconds(time) < to_s_; }

  void spoil(ImuSample& sample) {
    const double size = sign_ * size_;
    const double since_s = seconds(sample.time) - from_s_;
    const auto axis = static_cast<int>(std::abs(direction_.x()) * 2.99);
    const TimeNs burst = 5'000'000 * std::lround(size_);
    if (kind_ == kGyroBias) sample.gyro += direction_ * size;
    if (kind_ == kGyroDrift) sample.gyro += direction_ * (size * since_s);
    if (kind_ == kGyroScale) sample.gyro *= 1 + size;
    if (kind_ == kGyroAxis) sample.gyro[axis] *= 1 + size;
    if (kind_ == kGyroNoise) sample.gyro += noise() * size;
    if (kind_ == kAccelBias) sample.accel += direction_ * size;
    if (kind_ == kAccelScale) sample.accel *= 1 + size;
    if (kind_ == kAccelAxis) sample.accel[axis] *= 1 + size;
    if (kind_ == kAccelNoise) sample.accel += noise() * size;
    if (kind_ == kMounting)
      sample = {sample.time, rotation_exp(direction_ * size) * sample.gyro,
                rotation_exp(direction_ * size) * sample.accel};
    if (kind_ == kClockOffset) sample.time += to_nanoseconds(size);
    if (kind_ == kClockRate) sample.time += to_nanoseconds(size * since_s);
    if (kind_ == kFrozen && last_) sample = {sample.time, last_->gyro, last_->accel};
    if (kind_ == kSpikes && uniform(0, 1) < 0.003) sample = {sample.time, noise() * size, noise() * (5 * size)};
    if (kind_ == kBursts) sample.time += (burst - sample.time % burst) * 249 / 250;
  }

  void spoil(WheelSample& sample) {
    const double size = sign_ * size_;
    const Vector3 error = (kind_ == kWheelNoise ? noise() : direction_) * size;
    if (kind_ == kWheelSpeed) sample.speed *= 1 + size;
    if (kind_ == kWheelYaw) sample.yaw_rate *= 1 + size;
    if (kind_ == kWheelBias || kind_ == kWheelNoise)
      sample = {sample.time, sample.speed + error.x(), sample.yaw_rate + error.y()};
    if (kind_ == kWheelClock) sample.time += to_nanoseconds(size);
  }

  std::mt19937 random_;
  Id kind_ = kFrozen;
  double size_ = 0;
  double sign_ = 1;
  Vector3 direction_;
  double from_s_ = 0;
  double to_s_ = 0;
  std::optional<ImuSample> last_;
};

}  // namespace cairn
