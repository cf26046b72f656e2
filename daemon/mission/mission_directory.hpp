#pragma once

#include <filesystem>
#include <vector>

#include "daemon/store/file_descriptor.hpp"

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

  /// Where it is now, which differs from what was given if it has been renamed.
  [[nodiscard]] std::filesystem::path path() const;
  [[nodiscard]] std::filesystem::path operator/(const char* file) const { return path() / file; }
  /// A path that will lead to it whatever it is renamed to, but means nothing to people.
  [[nodiscard]] std::filesystem::path lasting_path() const;

  /// Moves an earlier mission's files to `previous-N/` in it, with a notice; other files stay.
  /// `truth.tum` may be the user's, so it moves only `with_truth`.
  void set_aside(bool with_truth) const;

  /// Moves the databases to `damaged-N/` in it, which it returns.
  [[nodiscard]] std::filesystem::path set_damaged_aside() const;

  /// Makes the names of new files survive a power cut, where the file system can.
  void sync() const;

 private:
  /// Returns the new folder, or nothing if none of the files is there.
  [[nodiscard]] std::filesystem::path move_aside(std::vector<const char*> files, const char* prefix) const;

  std::filesystem::path path_;
  FileDescriptor folder_;
};

}  // namespace cairn
