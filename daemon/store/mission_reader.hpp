#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "core/estimators/trajectory_history.hpp"
#include "core/mapping/submap.hpp"
#include "daemon/store/database_files.hpp"
#include "daemon/store/keyframe_record.hpp"
#include "daemon/store/stored_event.hpp"
#include "daemon/store/stored_marker.hpp"
#include "daemon/store/stored_run.hpp"
#include "drivers/input_error.hpp"

namespace SQLite {  // NOLINT(readability-identifier-naming): the library's.
class Database;
}  // namespace SQLite

namespace cairn {

/// The file could be read, but what it holds is not a sound mission.
class DamagedMission : public InputError {
 public:
  DamagedMission(const std::filesystem::path& file, const std::string& how)
      : InputError(file, "it is damaged: " + how, "restore it from a copy"), how_(how) {}

  [[nodiscard]] const std::string& how() const { return how_; }

 private:
  std::string how_;
};

/// How much of a run is stored. The stamps are the source's, and 0 if there is no frame.
struct RunExtent {
  std::int64_t frames = 0;
  std::int64_t keyframes = 0;
  TimeNs first_time = 0;
  TimeNs last_time = 0;
};

/// Of one run's keyframes, by their ids.
struct KeyframeSpan {
  KeyframeId first = 0;
  KeyframeId last = INT64_MAX;
};

class ReadConnection;

/// A mission's database as it was when this was made, be the mission ended, killed or running.
/// It changes no file and adds none. Any call may throw `DamagedMission`, or `InputError` if the file cannot be read.
///
/// A run's frames, keyframes and nodes reach the file by separate ways, so after a kill each may end a little before
/// the others. A disk that failed for long leaves gaps in the frames and keyframes.
class MissionReader {
 public:
  /// What it does about damage. The first two read the whole file at once, and hold it against its copy.
  enum class Reading {
    kStrict,     ///< It throws.
    kSalvaging,  ///< It gives all that is sound, and throws only if that is nothing. See `damage`.
    kUnchecked,  ///< It may not notice.
  };

  /// Also throws `InputError` if `folder` has no database, or one of a newer format.
  explicit MissionReader(const std::filesystem::path& folder, Reading reading = Reading::kStrict);
  MissionReader(const MissionReader&) = delete;
  MissionReader& operator=(const MissionReader&) = delete;
  ~MissionReader();

  [[nodiscard]] const std::string& id() const { return id_; }
  [[nodiscard]] int format_version() const { return format_version_; }

  /// If it had to salvage: what was wrong and what is lost, for people. Otherwise empty.
  [[nodiscard]] const std::string& damage() const { return damage_; }
  /// Whether the mission's copy is sound, and has all that it should. That reads all of it.
  [[nodiscard]] bool has_whole_copy() const;

  /// At least one, each at the index of its id.
  [[nodiscard]] const std::vector<StoredRun>& runs() const { return runs_; }

  /// The same in the order of their stamps in the text files, which differs in a merged mission.
  [[nodiscard]] std::vector<StoredRun> runs_by_time() const;

  [[nodiscard]] RunExtent extent(RunId run) const;

  /// In order of id.
  [[nodiscard]] std::vector<StoredKeyframe> keyframes(RunId run, bool with_features = true,
                                                      KeyframeSpan span = {}) const;

  /// Those that still have their features and samples, which a cap on the mission's size takes from the oldest.
  [[nodiscard]] std::optional<KeyframeSpan> detailed_keyframes(RunId run) const;

  /// What the run had learnt of its rig at its last keyframe, or else what it started from.
  [[nodiscard]] RigBelief learnt_rig(RunId run) const;

  /// In order of time, on the sensor's own clock, up to the last keyframe. The IMU's are along the body's axes.
  [[nodiscard]] std::vector<ImuSample> imu_samples(RunId run, KeyframeSpan span = {}) const;
  [[nodiscard]] std::vector<WheelSample> wheel_samples(RunId run, KeyframeSpan span = {}) const;

  /// The last estimate of each, in order of id.
  [[nodiscard]] std::vector<StoredLandmark> landmarks(RunId run) const;

  /// Its `for_each_pose`, with `graph().anchors(run)`, gives the run's final trajectory.
  [[nodiscard]] TrajectoryHistory history(RunId run) const;
  /// The same from the frame at `since` on, in far less memory. This reader must outlive it.
  [[nodiscard]] TrajectoryHistory paged_history(RunId run, TimeNs since = INT64_MIN) const;

  /// Places are most of a graph's bytes, so they are paged out unless they are asked for.
  [[nodiscard]] MapGraph graph(bool with_places = false) const;

  /// In order of id, all of one cell size.
  [[nodiscard]] std::vector<SubmapOutline> submaps() const;
  [[nodiscard]] VoxelGrid voxels(SubmapId submap, float cell_m) const;
  /// The same as it is stored.
  [[nodiscard]] std::string encoded_voxels(SubmapId submap) const;

  /// In order of number, with those that were removed. Each hangs on a node of `graph()`.
  [[nodiscard]] std::vector<StoredMarker> markers() const;

  /// In order of number. Not every marker has one.
  [[nodiscard]] std::vector<MarkerPicture> pictures() const;

  /// The timeline, oldest first.
  [[nodiscard]] std::vector<StoredEvent> events() const;

  /// Writes all of it to a new file. Throws `std::runtime_error`.
  void save_as(const std::filesystem::path& file) const;

  /// Overwrites `target` with all of it.
  void copy_to(SQLite::Database& target) const;

  /// Reads every page and every row, and throws if any is unsound.
  void check() const;

 private:
  void open(Reading reading);
  void read_head();
  void read_rigs(MapGraph& graph) const;
  void add_windows(RunId run, KeyframeId first, TrajectoryHistory& history) const;
  [[nodiscard]] std::vector<ThinnedNode> thinned_nodes() const;

  std::filesystem::path folder_;
  std::unique_ptr<ReadConnection> connection_;
  std::string damage_;
  std::string id_;
  int format_version_ = 0;
  std::vector<StoredRun> runs_;
};

}  // namespace cairn
