#include "daemon/mission/sensor_log.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace cairn {

std::vector<SensorLog::Line> SensorLog::observe(const PoseEstimate& estimate, double elapsed_s) {
  std::vector<Line> lines;
  const auto sensors = each_sensor(estimate.sensors);
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const SensorHealth& health = sensors[i];
    if (health.state == SensorState::kAbsent) continue;
    const bool is_ok = health.state == SensorState::kOk;
    if (!is_ok) histories_[i].time_in_fault_s[health.state] += elapsed_s;
    Told& told = told_[i];
    if (health.state != told.state && (!told.time || estimate.time - *told.time >= kQuietPeriod)) {
      told = {health.state, estimate.time};
      lines.push_back({fmt::format("{}: {}", kSensorNames[i], is_ok ? "ok again" : to_string(health.state)), !is_ok});
    }
    if (const std::string advice = health.all_advice(); !advice.empty() && advice != histories_[i].advice) {
      histories_[i].advice = advice;
      lines.push_back({fmt::format("{}: {}", kSensorNames[i], advice)});
    }
  }

  const SensorReport& report = estimate.sensors;
  const bool has_motion_sensor =
      report.imu.state != SensorState::kAbsent || report.wheels.state != SensorState::kAbsent;
  if (!is_scale_settled_ && !has_motion_sensor &&
      std::ranges::count(report.cameras, SensorState::kObscured, &SensorHealth::state) == 1) {
    lines.push_back(
        {"one eye has been obscured from the start and there is no IMU or wheel odometry, so the scale is "
         "unknown; clear the lens"});
    is_scale_settled_ = true;
  }
  is_scale_settled_ |= estimate.state == TrackingState::kTracking;
  return lines;
}

}  // namespace cairn
