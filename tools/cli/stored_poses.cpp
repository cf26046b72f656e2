#include "tools/cli/stored_poses.hpp"

#include "daemon/mission/output_frame.hpp"

namespace cairn {

void for_each_stored_pose(const MissionReader& reader, const std::string& frame,
                          const std::function<void(TimeNs, const Pose&)>& visit) {
  const MapGraph graph = reader.graph();
  for (const StoredRun& run : reader.runs()) {
    const OutputFrame output(frame.empty() ? run.frame : frame, run.rig);
    reader.history(run.id).for_each_pose(
        [&](TimeNs time, const Pose& T_map_body) { visit(time + run.time_shift, output.pose(T_map_body)); },
        graph.anchors(run.id));
  }
}

}  // namespace cairn
