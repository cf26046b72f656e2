#pragma once

#include <filesystem>

#include "daemon/mission/file_descriptor.hpp"

namespace cairn {

constexpr const char* kTrajectoryFile = "trajectory.tum";
constexpr const char* kLiveFile = "live.tum";
constexpr const char* kOdometryFile = "odometry.tum";
constexpr const char* kCovarianceFile = "odometry_covariance.txt";
constexpr const char* kSummaryFile = "summary.json";
constexpr const char* kPathPlotFile = "path.png";
constexpr const char* kTruthFile = "truth.tum";

/// A folder that holds no earlier mission, and that no other process can claim while this one has it.
class MissionDirectory {
 public:
  /// Makes the folder if need be. An earlier mission's files move to `previous-N/` in it, with a notice; other files
  /// stay. `truth.tum` may be the user's, so it moves only if that mission wrote it or this one `will_write_truth`.
  /// Throws `InputError` if the folder cannot be used.
  MissionDirectory(std::filesystem::path path, bool will_write_truth);

  [[nodiscard]] std::filesystem::path operator/(const char* file) const { return path_ / file; }

  /// Makes the names of new files survive a power cut, where the file system can.
  void sync() const;

 private:
  void set_aside_earlier_mission(bool will_write_truth) const;

  std::filesystem::path path_;
  FileDescriptor folder_;
};

}  // namespace cairn
