#include "drivers/simulator/flight.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/calibration/calibration.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/trajectory_file.hpp"

namespace cairn {
namespace {

constexpr double kLongestGapS = 0.5;
constexpr double kWidestPathM = 50;

void check_path(const std::filesystem::path& file, const Trajectory& truth) {
  if (truth.stamps != StampKind::kTime || truth.poses.size() < 2) {
    throw InputError(file, "it does not hold two poses with times", "give EuRoC's ground truth");
  }
  Eigen::AlignedBox3d box;
  TimeNs last = truth.poses.front().stamp;
  for (const auto& [stamp, T_world_body] : truth.poses) {
    if (to_seconds(stamp - last) > kLongestGapS) {
      throw InputError(file, fmt::format("it has a gap of {:.3g} s after stamp {}", to_seconds(stamp - last), last),
                       fmt::format("cut it to a stretch with no gap over {} s", kLongestGapS));
    }
    last = stamp;
    box.extend(T_world_body.translation);
  }
  if (box.sizes().maxCoeff() > kWidestPathM) {
    throw InputError(file, fmt::format("the path is {:.0f} m across", box.sizes().maxCoeff()),
                     fmt::format("give one that fits a room of {} m", kWidestPathM));
  }
}

}  // namespace

Flight::Flight(const std::filesystem::path& folder) {
  std::error_code ignored;
  const std::filesystem::path root = is_directory(folder / "mav0", ignored) ? folder / "mav0" : folder;
  const std::filesystem::path file = root / "state_groundtruth_estimate0/data.csv";
  if (!exists(file, ignored)) {
    throw InputError(folder, "it has no mav0/state_groundtruth_estimate0/data.csv", "name an EuRoC folder with truth");
  }
  const Trajectory truth = read_trajectory(file);
  check_path(file, truth);
  start_time_ = truth.poses.front().stamp;
  for (const auto& [stamp, T_world_body] : truth.poses) {
    Knot knot;
    knot << T_world_body.translation, T_world_body.rotation.coeffs();
    if (!knots_.empty() && knot.tail<4>().dot(knots_.back().tail<4>()) < 0) knot.tail<4>() *= -1;
    times_s_.push_back(to_seconds(stamp - start_time_));
    knots_.push_back(knot);
  }
  fit_spline();

  if (const std::filesystem::path log = root / "imu0/data.csv"; exists(log, ignored)) {
    imu_log = read_imu_file(log, {start_time_, truth.poses.back().stamp}, notices);
  } else {
    notices.push_back(log.string() + " is missing, so there is no IMU");
  }
  if (!imu_log.samples.empty()) imu = read_imu_calibration(root / "imu0/sensor.yaml", 1, notices);
}

// The tridiagonal system for the second derivatives, by Thomas's algorithm.
void Flight::fit_spline() {
  curvatures_.assign(knots_.size(), Knot::Zero());
  std::vector<double> upper(knots_.size(), 0);
  for (std::size_t i = 1; i + 1 < knots_.size(); ++i) {
    const double before = times_s_[i] - times_s_[i - 1];
    const double after = times_s_[i + 1] - times_s_[i];
    const double pivot = 2 * (before + after) - before * upper[i - 1];
    const Knot bend = (knots_[i + 1] - knots_[i]) / after - (knots_[i] - knots_[i - 1]) / before;
    upper[i] = after / pivot;
    curvatures_[i] = (6 * bend - before * curvatures_[i - 1]) / pivot;
  }
  for (std::size_t i = knots_.size() - 2; i > 0; --i) curvatures_[i] -= upper[i] * curvatures_[i + 1];
}

Pose Flight::T_world_body(double time_s) const {
  time_s = std::clamp(time_s, 0.0, duration_s());
  const auto next = std::upper_bound(times_s_.begin() + 1, times_s_.end() - 1, time_s);
  const auto i = static_cast<std::size_t>(next - times_s_.begin());
  const double step_s = times_s_[i] - times_s_[i - 1];
  const double b = (time_s - times_s_[i - 1]) / step_s;
  const double a = 1 - b;
  const Knot value = a * knots_[i - 1] + b * knots_[i] +
                     ((a * a * a - a) * curvatures_[i - 1] + (b * b * b - b) * curvatures_[i]) * (step_s * step_s / 6);
  return {Quaternion(value.tail<4>()).normalized(), value.head<3>()};
}

}  // namespace cairn
