#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "core/evaluation/trajectory.hpp"

namespace cairn {

/// Reads a trajectory in one of these forms, told apart by their content:
/// - TUM: `t x y z qx qy qz qw`, in seconds (or nanoseconds, if too large for seconds);
/// - KITTI: a 3x4 matrix row by row, alone or after the frame's number (or its time in seconds);
/// - EuRoC: `t,x,y,z,qw,qx,qy,qz,...`, in nanoseconds.
/// Named columns may come in any order. Rows are sorted, and of those with one stamp the first is kept.
/// Throws `InputError`, also for a file with no pose.
Trajectory read_trajectory(const std::filesystem::path& path, std::vector<std::string>& notices);

/// For a file that should need no notice.
Trajectory read_trajectory(const std::filesystem::path& path);

/// Reads a mission's `odometry_covariance.txt`: a time in seconds and 36 numbers a line. Throws `InputError`.
std::map<TimeNs, Matrix6> read_covariances(const std::filesystem::path& path);

/// One line of a TUM file, with its newline. The stamp is exact.
std::string tum_line(TimeNs time, const Pose& pose);

/// One line for `read_covariances`. It has every digit, since a rounded covariance may not be positive definite.
std::string covariance_line(TimeNs time, const Matrix6& covariance);

}  // namespace cairn
