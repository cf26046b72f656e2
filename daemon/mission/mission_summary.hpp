#pragma once

#include <array>
#include <exception>
#include <string>

#include "core/estimators/estimator.hpp"
#include "core/places/map_graph.hpp"
#include "daemon/mission/sensor_log.hpp"
#include "daemon/mission/statistics.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

constexpr std::array kTrackingStates{TrackingState::kInitialising, TrackingState::kTracking, TrackingState::kCoasting,
                                     TrackingState::kLost};

/// What is known of a run when it starts.
struct MissionDescription {
  std::string id;
  SourceDescription source;
  EstimatorSettings estimator;
  std::string frame;  ///< "body" or "camera".
  RunId run = 0;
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

}  // namespace cairn
