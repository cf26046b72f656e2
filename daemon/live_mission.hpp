#pragma once

#include "daemon/config/mission_setup.hpp"
#include "daemon/program/stop_request.hpp"

namespace cairn {

/// Plays `source` in real time through the threaded pipeline, publishing and storing the results, until it ends or
/// `stop` is raised. Only the store sees `true_pose`, which may be empty. When an operator asks for a new
/// mission, the source goes on in that, and the summary is of the last.
/// Throws if it cannot start. What goes wrong later is in the summary, and the files are written as far as they can be.
/// After a stop, a thread may still be solving a large graph that no one will read: end the process with `quick_exit`.
MissionSummary run_live_mission(const Config& config, FrameSource& source, const TruePose& true_pose, StopRequest& stop,
                                const EstimatorFactory& factory = make_estimator);

/// The same with a simulator that takes speed commands over the input socket.
MissionSummary run_driven_mission(const Config& config, Simulator& simulator, StopRequest& stop);

/// The same with the robot's own sensors, until `stop` is raised. Empty if no camera had shown up by then.
std::optional<MissionSummary> run_robot_mission(const Config& config, StopRequest& stop,
                                                const EstimatorFactory& factory = make_estimator);

}  // namespace cairn
