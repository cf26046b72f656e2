#pragma once

#include <filesystem>

#include "daemon/mission/file_descriptor.hpp"

namespace cairn {

constexpr const char* kTrajectoryFile = "trajectory.tum";
constexpr const char* kLiveFile = "live.tum";
constexpr const char* kOdometryFile = "odometry.tum";
constexpr const char* kCovarianceFile = "odometry_covariance.txt";
constexpr const char* kTrajectoryCovarianceFile = "trajectory_covariance.txt";
constexpr const char* kKeyframeCovarianceFile = "keyframe_covariance.txt";
constexpr const char* kSummaryFile = "summary.json";
constexpr const char* kPathPlotFile = "path.png";
constexpr const char* kMapPictureFile = "map.png";
constexpr const char* kTruthFile = "truth.tum";

/// A folder that no other process can claim while this one has it.
class MissionDirectory {
 public:
  /// Makes the folder if need be. Throws `InputError` if it cannot be used.
  explicit MissionDirectory(std::filesystem::path path);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path operator/(const char* file) const { return path_ / file; }

  /// Moves an earlier mission's files to `previous-N/` in it, with a notice; other files stay.
  /// `truth.tum` may be the user's, so it moves only `with_truth`.
  void set_aside(bool with_truth) const;

  /// Makes the names of new files survive a power cut, where the file system can.
  void sync() const;

 private:
  std::filesystem::path path_;
  FileDescriptor folder_;
};

}  // namespace cairn
