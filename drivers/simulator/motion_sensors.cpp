#include "drivers/simulator/motion_sensors.hpp"

#include <cmath>

namespace cairn {
namespace {

constexpr TimeNs kImuLead = 98'700'000;
constexpr double kGyroTurnOnSigma = 0.01;  // rad/s.
constexpr double kAccelTurnOnSigma = 0.1;  // m/s^2.

constexpr TimeNs kEncoderPeriod = 20'000'000;
constexpr TimeNs kWheelLead = 92'900'000;
constexpr double kHalfGaugeM = 0.2;

/// The turn from `before` to `after`, about their own axes.
Vector3 turn_between(const Pose& before, const Pose& after) {
  const Eigen::AngleAxisd turn(before.rotation.conjugate() * after.rotation);
  return turn.angle() * turn.axis();
}

}  // namespace

SimulatedImu::SimulatedImu(const Scenario& scenario, TimeNs start, std::uint64_t seed, double rate_hz)
    : scenario_(scenario),
      start_(start),
      period_(to_nanoseconds(1 / rate_hz)),
      next_(start - kImuLead),
      random_(seed, RandomStream::kImu),
      calibration_{.T_body_imu = {rotation_exp({0, 0, radians(92)}) * rotation_exp({radians(177), radians(4), 0}),
                                  {0.11, -0.04, 0.16}},
                   .rate_hz = 1 / to_seconds(period_),
                   .gyro_noise = 1.7e-4,
                   .accel_noise = 2e-3,
                   .gyro_walk = 2e-5,
                   .accel_walk = 3e-3},
      poses_{T_world_imu(next_ - period_), T_world_imu(next_)} {
  bias_.head<3>() = kGyroTurnOnSigma * random_.normal_vector();
  bias_.tail<3>() = kAccelTurnOnSigma * random_.normal_vector();
}

Pose SimulatedImu::T_world_imu(TimeNs time) const {
  const double time_s = to_seconds(time - start_);
  Pose T_world_body = scenario_.T_world_body(time_s);
  if (scenario_.lifted_m) T_world_body.translation.z() += scenario_.lifted_m(time_s);
  return T_world_body * calibration_.T_body_imu;
}

// Central differences over the sampling period stand in for the sensor's own low-pass filter, and add no delay.
void SimulatedImu::give(TimeNs until, std::vector<ImuSample>& samples) {
  const double period_s = to_seconds(period_);
  const double root_period = std::sqrt(period_s);
  for (; next_ <= until; next_ += period_) {
    const auto [before, now] = poses_;
    const Pose after = T_world_imu(next_ + period_);
    poses_ = {now, after};
    const Vector3 acceleration = (after.translation - 2 * now.translation + before.translation) / (period_s * period_s);
    ImuSample sample{next_, turn_between(before, after) / (2 * period_s),
                     now.rotation.conjugate() * (acceleration + Vector3(0, 0, kGravity))};
    sample.gyro.array() *= gains_.head<3>().array();
    sample.accel.array() *= gains_.tail<3>().array();
    bias_.head<3>() += calibration_.gyro_walk * root_period * random_.normal_vector();
    bias_.tail<3>() += calibration_.accel_walk * root_period * random_.normal_vector();
    sample.gyro += bias_.head<3>() + calibration_.gyro_noise / root_period * random_.normal_vector();
    sample.accel += bias_.tail<3>() + calibration_.accel_noise / root_period * random_.normal_vector();
    samples.push_back(sample);
  }
}

SimulatedWheels::SimulatedWheels(const Scenario& scenario, TimeNs start, std::uint64_t seed, const SensorNoise& noise)
    : scenario_(scenario),
      start_(start),
      next_(start - kWheelLead),
      random_(seed, RandomStream::kWheels),
      calibration_{.T_body_wheels = {.translation = {0, 0, -0.04}},
                   .rate_hz = 1 / to_seconds(kEncoderPeriod),
                   .speed_noise = noise.wheel_speed,
                   .yaw_rate_noise = noise.wheel_yaw_rate} {
  const Vector3 draw = random_.between({0.015, -1, 1.25}, {0.04, 1, 1.5});
  speed_gain_ = 1 + std::copysign(draw.x(), draw.y());
  turn_gain_ = draw.z();
  for (const double wavelength_m : {9.0, 1.3}) {
    grip_.push_back({0.025, radians(360) / wavelength_m * random_.uniform(0.8, 1.2), random_.uniform(0, radians(360))});
  }
}

void SimulatedWheels::give(TimeNs until, std::vector<WheelSample>& samples) {
  for (; next_ <= until; next_ += kEncoderPeriod) samples.push_back(measure(next_));
}

WheelSample SimulatedWheels::measure(TimeNs time) {
  constexpr double kSpanS = 0.002;
  const double from_s = to_seconds(time - start_) - kSpanS / 2;
  const Pose before = scenario_.T_world_body(from_s) * calibration_.T_body_wheels;
  const Pose after = scenario_.T_world_body(from_s + kSpanS) * calibration_.T_body_wheels;
  const Vector3 ahead = (before.rotation * Vector3::UnitX() + after.rotation * Vector3::UnitX()) / 2;
  const double slipped_m = scenario_.slipped_m ? scenario_.slipped_m(from_s + kSpanS) - scenario_.slipped_m(from_s) : 0;
  const double speed = (ahead.dot(after.translation - before.translation) + slipped_m) / kSpanS;
  const double yaw_rate = turn_between(before, after).z() / kSpanS;
  const double track_speed = std::abs(speed) + kHalfGaugeM * std::abs(yaw_rate);
  constexpr double kStillMPerS = 1e-9;
  if (track_speed < kStillMPerS) return {time, 0, 0};

  rolled_m_ += track_speed * to_seconds(kEncoderPeriod);
  const double root_rate = std::sqrt(calibration_.rate_hz);
  return {time, speed_gain_ * speed + calibration_.speed_noise * root_rate * random_.normal(),
          turn_gain_ * (1 + sum_of_waves(grip_, rolled_m_)) * yaw_rate +
              calibration_.yaw_rate_noise * root_rate * random_.normal()};
}

}  // namespace cairn
