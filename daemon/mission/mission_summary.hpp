#pragma once

#include <array>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <string>
#include <vector>

#include "core/estimators/estimator.hpp"
#include "core/places/map_graph.hpp"
#include "daemon/mission/sensor_log.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

/// Wall-clock time, so it includes any wait for a core.
struct StageStatistics {
  std::string name;
  std::uint64_t steps = 0;
  double total_ms = 0;
  double longest_ms = 0;

  [[nodiscard]] double mean_ms() const { return steps == 0 ? 0 : total_ms / static_cast<double>(steps); }
};

struct QueueStatistics {
  std::string name;
  std::uint64_t capacity = 0;
  std::uint64_t overflows = 0;  ///< Times that its overflow rule was used.
};

struct MapStatistics {
  std::uint64_t loops = 0;   ///< Closed in this run.
  std::uint64_t merges = 0;  ///< Likewise.
  std::uint64_t maps = 0;    ///< In the whole graph, like the next two.
  std::uint64_t nodes = 0;
  std::uint64_t places = 0;
  std::uint64_t submaps = 0;
};

struct Percentiles {
  double p50_ms = 0;
  double p99_ms = 0;
  double p999_ms = 0;
  double longest_ms = 0;
};

/// Something that is wrong with the rig or the recording. `Fault` in `status.proto` lists the names.
struct Fault {
  std::string name;
  std::string cause;
};

/// Counts since the run began.
struct PipelineStatistics {
  std::uint64_t frames_captured = 0;
  std::uint64_t frames_tracked = 0;
  std::uint64_t frames_dropped = 0;  ///< Because tracking was behind.
  std::uint64_t frames_late = 0;     ///< Decoded after they were due, which slowed the playback.
  std::uint64_t blind_steps = 0;     ///< Poses given while the camera was silent.
  std::uint64_t keyframes = 0;
  std::uint64_t views_skipped = 0;  ///< Because the global map was behind.
  std::uint64_t budget_overruns = 0;
  std::uint64_t frames_missed = 0;  ///< Lost between a streaming camera and us.
  std::uint64_t inputs_refused = 0;
  bool is_real_time = false;
  Percentiles latency{};  ///< From capture to publishing.
  Percentiles track_time{};
  MapStatistics map;
  std::vector<StageStatistics> stages;
  std::vector<QueueStatistics> queues;
  std::vector<Fault> faults{};
  std::optional<std::uint64_t> tiles_to_resend{};  ///< Of earlier runs. Empty with no dense map.
  std::uint64_t failed_solves = 0;                 ///< Of the local map and of the pose graph.
  std::array<std::uint64_t, kLoopRefusalNames.size()> loops_refused{};
  bool is_graph_solved = false;     ///< At the end, with all that was known.
  bool is_smoother_needed = false;  ///< The tracker can make no more keyframes until that has taken one.
};

constexpr std::array kTrackingStates{TrackingState::kInitialising, TrackingState::kTracking, TrackingState::kCoasting,
                                     TrackingState::kLost};

/// What is known of a run when it starts.
struct MissionDescription {
  std::string id;
  SourceDescription source;
  EstimatorSettings estimator;
  std::string frame;  ///< "body" or "camera".
  RunId run = 0;
  std::string robot{};  ///< Its name, if it has one.
};

/// Why a mission ended. With neither set, its source came to its end.
struct MissionEnding {
  bool stopped = false;
  std::exception_ptr failure{};

  [[nodiscard]] const char* name() const {
    if (failure) return "failed";
    return stopped ? "stopped" : "complete";
  }
};

struct MissionSummary {
  MissionDescription description;
  bool simulated = false;
  MissionEnding ending;
  PipelineStatistics statistics;
  std::array<double, kTrackingStates.size()> time_in_state_s{};
  PoseEstimate newest;
  std::array<SensorHistory, kSensorNames.size()> sensors;
  double duration_s = 0;     ///< From the first frame to the last.
  double path_length_m = 0;  ///< Of this run's final trajectory.
  double peak_memory_mib = 0;
  std::string store_fault;  ///< Why a file is missing or incomplete, if one is.

  /// Throws what ended the mission, or else the store's fault. Does nothing if all went well.
  void throw_if_failed() const;
};

/// The date and time in UTC, then random digits, since a robot's clock may be the same at every boot.
std::string new_mission_id();

/// The content of `summary.json`.
std::string summary_json(const MissionSummary& summary);

/// Whether `file` is the summary of a simulated mission. False if it is missing or damaged.
bool summary_says_simulated(const std::filesystem::path& file);

}  // namespace cairn
