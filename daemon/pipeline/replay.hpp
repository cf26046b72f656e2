#pragma once

#include "core/estimators/estimator.hpp"
#include "core/slam/slam_parts.hpp"
#include "daemon/mission/mission_writer.hpp"
#include "daemon/program/stop_request.hpp"
#include "daemon/store/pagers.hpp"
#include "drivers/recordings/bags/black_box.hpp"

namespace cairn {

/// Has `estimator` repeat a live run to the bit, whatever the pipeline around it decides: it gets the samples, the
/// work counts and the refinements when the black box says that it did. For stages that run in order on one thread.
/// `black_box` must outlive the result.
Estimator follow_script(Estimator estimator, const BlackBox& black_box);

/// What the writer's mission holds already. `pager` must outlive the map that is made of it.
EarlierRuns earlier_runs(const MissionWriter& writer, PlacePager& pager);

/// Takes each frame through a `Slam` on this thread, so that the result is the same under any load, and completes the
/// mission. It ends early if `stop` is raised, or the images have never fitted the rig.
MissionSummary replay(FrameSource& source, Estimator estimator, MissionWriter& writer, const SlamOptions& options,
                      const StopRequest& stop, const std::function<void()>& after_frame);

}  // namespace cairn
