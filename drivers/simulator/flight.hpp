#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "drivers/recordings/sample_file.hpp"

namespace cairn {

/// A real flight to render along: its true poses, and its IMU's log if it has one.
class Flight {
 public:
  /// From `mav0/state_groundtruth_estimate0/` and `mav0/imu0/` of an EuRoC `folder`. Throws `InputError`.
  explicit Flight(const std::filesystem::path& folder);

  [[nodiscard]] TimeNs start_time() const { return start_time_; }
  [[nodiscard]] double duration_s() const { return times_s_.back(); }

  /// A natural cubic spline through the true poses, `time_s` after the first. It stands still beyond both ends.
  [[nodiscard]] Pose T_world_body(double time_s) const;

  std::optional<ImuCalibration> imu;
  RecordedSamples<ImuSample> imu_log;
  std::vector<std::string> notices;

 private:
  using Knot = Eigen::Matrix<double, 7, 1>;  ///< A position, then a quaternion's coefficients.

  void fit_spline();

  TimeNs start_time_ = 0;
  std::vector<double> times_s_;
  std::vector<Knot> knots_;
  std::vector<Knot> curvatures_;  ///< The second derivative at each knot.
};

}  // namespace cairn
