#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/estimators/estimate.hpp"

namespace cairn {

constexpr std::array<const char*, 4> kSensorNames{"left_camera", "right_camera", "imu", "wheels"};

/// In the order of `kSensorNames`.
inline std::array<SensorHealth, kSensorNames.size()> each_sensor(const SensorReport& report) {
  return {report.cameras[0], report.cameras[1], report.imu, report.wheels};
}

/// What one sensor went through.
struct SensorHistory {
  std::map<SensorState, double> time_in_fault_s;
  std::string advice;  ///< The last that was given.
};

/// Follows the sensors' health from frame to frame, and says what is worth a line in the log.
class SensorLog {
 public:
  /// A sensor's state is told at most this often, on the source's clock, since wheels slip in every turn.
  static constexpr TimeNs kQuietPeriod = 10'000'000'000;

  struct Line {
    std::string text;
    bool is_warning = true;
  };

  /// `elapsed_s` is the time since the estimate before.
  std::vector<Line> observe(const PoseEstimate& estimate, double elapsed_s);

  [[nodiscard]] const std::array<SensorHistory, kSensorNames.size()>& histories() const { return histories_; }

 private:
  struct Told {
    SensorState state = SensorState::kOk;
    std::optional<TimeNs> time;
  };

  std::array<SensorHistory, kSensorNames.size()> histories_;
  std::array<Told, kSensorNames.size()> told_;
  bool is_scale_settled_ = false;  ///< It was measured, or the user knows that it was not.
};

}  // namespace cairn
