#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "daemon/mission/marker_edit.hpp"
#include "daemon/mission/mission_past.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/mission/state_cap.hpp"
#include "daemon/mission/timeline.hpp"
#include "daemon/store/mission_database.hpp"

namespace cairn {

/// Gives `T_world_body` at a frame's time.
using TruePose = std::function<Pose(TimeNs)>;

/// Writes one run into the files of a mission directory. Once made, it reports a failing disk and does not throw
/// for it. For one thread at a time.
class MissionWriter {
 public:
  /// With a `true_pose`, it also writes `truth.tum`.
  /// Throws as `MissionDirectory`, `resume_or_set_aside` and `StreamedFile` do.
  MissionWriter(const std::filesystem::path& folder, const MissionDescription& description, TruePose true_pose = {},
                MissionOptions options = {});

  void add_frame(const PoseEstimate& estimate, Instant captured_at = Clock::now());
  void add_keyframe(const KeyframeRecord& record);
  void add_changes(const MapChanges& changes);
  void add_submap(const SubmapRecord& record) { database_.add_submap(record); }

  /// If the receipt has the marker, that is on the disk. Otherwise the edit has not been made.
  [[nodiscard]] MarkerReceipt edit_marker(const MarkerEdit& edit);
  [[nodiscard]] std::vector<PlacedMarker> placed_markers(bool with_removed = false) const {
    return place_markers(markers_, graph(), with_removed);
  }
  /// A marker keeps its first.
  void add_picture(const MarkerPicture& picture) { database_.add_picture(picture); }

  /// Commits to the database and appends to the streamed files. Returns what went wrong, or nothing.
  [[nodiscard]] std::string flush();

  /// Completes the database and the streamed files, and writes the final trajectory and the summary.
  [[nodiscard]] MissionSummary finish(const PipelineStatistics& statistics, const MissionEnding& ending);

  /// After a `flush`: that the directory has outgrown its cap, or nothing.
  [[nodiscard]] const std::string& cap_fault() const { return cap_fault_; }

  /// As it was given, but with the mission's id, this run's number and its first map.
  [[nodiscard]] const MissionDescription& description() const { return summary_.description; }
  [[nodiscard]] const MapGraph& graph() const { return database_.graph(); }
  [[nodiscard]] std::size_t stored_nodes() const { return database_.stored_nodes(); }
  [[nodiscard]] const std::vector<SubmapOutline>& past_submaps() const { return past_.submaps; }
  [[nodiscard]] const MissionDirectory& directory() const { return directory_; }

 private:
  std::string store_marker(const StoredMarker& marker, const std::string& by,
                           const std::optional<MarkerPicture>& picture = {});
  std::vector<StreamedFile*> streamed_files();
  void choose_time_shift(TimeNs first_time);
  void take_events();
  void tell_of_cap();
  std::optional<Pose> stored_pose(TimeNs time);
  std::string write_trajectories();

  OutputFrame output_frame_;
  TruePose true_pose_;
  Timeline timeline_;
  MissionDirectory directory_;
  MissionPast past_;  ///< Its graph has gone to the database.
  MissionSummary summary_;
  MissionDatabase database_;
  StreamedFile live_;
  StreamedFile odometry_;
  StreamedFile covariance_;
  std::optional<StreamedFile> truth_;
  StateCap cap_;
  StateCap::Sieve sieve_;
  bool has_told_of_text_ = false;
  bool has_told_of_detail_ = false;
  std::string cap_fault_;
  std::vector<StoredMarker> markers_ = std::move(past_.markers);  ///< In order of number.
  SensorLog sensor_log_;
  TimeNs time_shift_ = 0;  ///< See `StoredRun`.
  std::optional<TimeNs> latest_time_;
};

}  // namespace cairn
