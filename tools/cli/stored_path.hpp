#pragma once

#include <map>
#include <set>

#include "daemon/mission/mission_directory.hpp"
#include "daemon/mission/stored_mission.hpp"

namespace cairn {

/// Calls `visit` with each pose of every run, in `map`, and with the stamps of the text files. `frame` is "body",
/// "camera", or empty for the mission's own.
void for_each_stored_pose(const MissionReader& reader, const std::string& frame,
                          const std::function<void(TimeNs, const Pose&)>& visit, std::optional<MapId> only_map = {});

/// A part of the path that was driven in one go.
struct Stretch {
  MapId map = 0;
  std::vector<Vector3> points{};
};

struct StoredPath {
  /// Turned by `R_plot_map`.
  StoredPath(const MissionReader& reader, const std::string& frame, const Quaternion& R_plot_map,
             std::optional<MapId> only_map = {});

  std::vector<Stretch> driven;
  std::vector<Stretch> blind;              ///< The parts of those along which the camera did not track.
  Vector3 first_sight = Vector3::UnitX();  ///< Of the camera.
  Vector3 first_ahead = Vector3::UnitX();  ///< The body's x, unless the camera looks another way, as EuRoC's does.
};

std::set<MapId> maps_of(const MapGraph& graph);

/// How to shift maps that are not joined, so that they lie in a row, `gap` apart. The first stays.
std::map<MapId, Vector2> side_by_side(const std::map<MapId, Eigen::AlignedBox2d>& boxes, double gap);

constexpr const char* kApartCaption = "These maps are not joined. How they lie to each other is not known.";

/// Writes `path.png`.
void draw_path(const MissionDirectory& directory, const MissionReader& reader);

}  // namespace cairn
