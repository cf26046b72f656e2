#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/estimators/trajectory_history.hpp"
#include "daemon/mission/keyframe_record.hpp"
#include "daemon/mission/mission_directory.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/mission/output_frame.hpp"

namespace cairn {

/// Gives `T_world_body` at a frame's time.
using TruePose = std::function<Pose(TimeNs)>;

/// Writes the files of a mission directory. Once made, it reports a failing disk and does not throw for it.
/// For one thread at a time.
class MissionWriter {
 public:
  /// With a `true_pose`, it also writes `truth.tum`. Throws as `MissionDirectory` and `StreamedFile` do.
  MissionWriter(const std::filesystem::path& folder, const MissionDescription& description, TruePose true_pose = {});

  void add_frame(const FrameEstimate& estimate);
  void add_keyframe(const KeyframeRecord& record);
  void add_changes(const MapChanges& changes);

  /// Appends to the streamed files. Returns what went wrong, or nothing.
  [[nodiscard]] std::string flush();

  /// Completes the streamed files, and writes the final trajectory and the summary.
  [[nodiscard]] MissionSummary finish(const PipelineStatistics& statistics, const MissionEnding& ending);

  /// Calls `visit` for each pose of the trajectory as it now stands, in the output frame.
  void for_each_pose(const std::function<void(TimeNs, const Pose&)>& visit) const;

  [[nodiscard]] const MissionDescription& description() const { return summary_.description; }
  [[nodiscard]] const MapGraph& graph() const { return graph_; }
  [[nodiscard]] const MissionDirectory& directory() const { return directory_; }

 private:
  std::vector<StreamedFile*> streamed_files();
  std::string write_trajectory();

  MissionSummary summary_;
  OutputFrame output_frame_;
  TruePose true_pose_;
  MissionDirectory directory_;
  StreamedFile live_;
  StreamedFile odometry_;
  StreamedFile covariance_;
  std::optional<StreamedFile> truth_;
  TrajectoryHistory history_;
  MapGraph graph_;
  SensorLog sensor_log_;
  std::optional<TimeNs> latest_time_;
};

}  // namespace cairn
