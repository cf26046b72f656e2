#include "core/estimators/stored_keyframe.hpp"

#include <map>

namespace cairn {

std::vector<Pose> keyframes_in_map(std::span<const StoredKeyframe> keyframes, const TrajectoryHistory& history,
                                   std::span<const MapAnchor> anchors) {
  std::map<TimeNs, std::optional<Pose>> found;
  for (const StoredKeyframe& keyframe : keyframes) found.emplace(keyframe.time, std::nullopt);
  const auto take = [&](TimeNs time, const Pose& T_map_body) {
    if (const auto keyframe = found.find(time); keyframe != found.end()) keyframe->second = T_map_body;
  };
  history.for_each_pose(take, anchors);

  // A kill or a failing disk can leave a keyframe without its frame. It then moves as the one before did.
  std::vector<Pose> poses;
  Pose T_map_local;
  for (const StoredKeyframe& keyframe : keyframes) {
    poses.push_back(found[keyframe.time].value_or(T_map_local * keyframe.T_local_body));
    T_map_local = poses.back() * keyframe.T_local_body.inverse();
  }
  return poses;
}

}  // namespace cairn
