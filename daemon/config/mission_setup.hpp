#pragma once

#include <functional>
#include <memory>

#include "core/experiments/estimators.hpp"
#include "core/slam/slam_parts.hpp"
#include "daemon/config/config.hpp"
#include "daemon/mission/mission_writer.hpp"

namespace cairn {

/// Opens a recording with the calibration that `config` names. Throws `InputError`.
std::unique_ptr<FrameSource> open_configured_recording(const std::filesystem::path& folder, const Config& config);

/// With the masks and the sensors that are to be used. Throws `InputError`.
EstimatorSettings configured_settings(const SourceDescription& source, const Config& config);

using EstimatorFactory = std::function<Estimator(const StereoRig&, const EstimatorSettings&)>;

struct OpenMission {
  std::unique_ptr<MissionWriter> writer;
  Estimator estimator;
  SlamOptions options;  ///< Completed.
};

/// Makes the estimator, opens the mission directory and logs what the user should know about the source.
/// A mission that is there is resumed if `config.resumes`, and otherwise set aside.
/// Throws `InputError`, before it touches the folder if the fault is elsewhere.
OpenMission open_mission(const std::filesystem::path& folder, const SourceDescription& source, const Config& config,
                         const TruePose& true_pose = {}, const EstimatorFactory& factory = make_estimator,
                         const std::string& new_id = new_mission_id());

}  // namespace cairn
