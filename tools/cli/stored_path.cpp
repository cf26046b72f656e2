#include "tools/cli/stored_path.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/mapping/pose_chain.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/mission/output_frame.hpp"
#include "daemon/mission/timeline.hpp"
#include "tools/cli/chart.hpp"

namespace cairn {
namespace {

/// Calls `visit` with each pose of the body, and with the nodes of the run before and after it. Either may be null.
template <typename Visit>
void walk_run(const MissionReader& reader, const MapGraph& graph, RunId run, const Visit& visit) {
  const auto nodes = std::ranges::equal_range(graph.nodes, run, {}, &GraphNode::run);
  auto next = nodes.begin();
  reader.paged_history(run).for_each_pose(
      [&](TimeNs time, const Pose& T_map_body) {
        while (next != nodes.end() && next->time <= time) ++next;
        visit(time, T_map_body, next == nodes.begin() ? nullptr : &*(next - 1), next == nodes.end() ? nullptr : &*next);
      },
      graph.anchors(run));
}

/// A run that made no node has a map of its own.
MapId map_between(const StoredRun& run, const GraphNode* before, const GraphNode* after) {
  if (before != nullptr) return before->map;
  return after != nullptr ? after->map : run.settings.first_map;
}

}  // namespace

void for_each_stored_pose(const MissionReader& reader, const std::string& frame,
                          const std::function<void(TimeNs, const Pose&)>& visit, std::optional<MapId> only_map) {
  const MapGraph graph = reader.graph();
  for (const StoredRun& run : reader.runs_by_time()) {
    const OutputFrame output(frame.empty() ? run.frame : frame, run.rig);
    walk_run(reader, graph, run.id,
             [&](TimeNs time, const Pose& body, const GraphNode* before, const GraphNode* after) {
               if (!only_map || map_between(run, before, after) == only_map)
                 visit(time + run.time_shift, output.pose(body));
             });
  }
}

StoredPath::StoredPath(const MissionReader& reader, const std::string& frame, const Quaternion& R_plot_map,
                       std::optional<MapId> only_map) {
  const MapGraph graph = reader.graph();
  const std::vector<NodeId> breaks = graph.breaks();
  const std::vector<BlindSpell> spells = blind_spells(reader.events());
  for (const StoredRun& run : reader.runs()) {
    const OutputFrame output(frame.empty() ? run.frame : frame, run.rig);
    auto spell = std::ranges::find(spells, run.id, &BlindSpell::run);
    bool goes_on = false;
    bool goes_on_blind = false;
    walk_run(
        reader, graph, run.id, [&](TimeNs time, const Pose& body, const GraphNode* before, const GraphNode* after) {
          const MapId map = map_between(run, before, after);
          const bool is_before_break = before && after && std::ranges::binary_search(breaks, after->serial);
          const bool is_known = (before || after || graph.nodes.empty()) && (!is_before_break || time == before->time);
          if (!is_known || (only_map && map != only_map)) {
            goes_on = goes_on_blind = false;
            return;
          }
          if (driven.empty()) {
            const Vector3 sight = run.rig.T_body_camera[kLeft].rotation * Vector3::UnitZ();
            first_sight = R_plot_map * body.rotation * sight;
            first_ahead = R_plot_map * body.rotation * (sight.x() > 0.5 ? Vector3::UnitX() : sight);
          }
          const Vector3 point = R_plot_map * output.pose(body).translation;
          (goes_on ? driven.back() : driven.emplace_back(Stretch{map})).points.push_back(point);
          while (spell != spells.end() && spell->run == run.id && spell->to < time) ++spell;
          const bool is_blind = spell != spells.end() && spell->run == run.id && spell->from <= time;
          if (is_blind) (goes_on_blind ? blind.back() : blind.emplace_back(Stretch{map})).points.push_back(point);
          goes_on = !is_before_break;
          goes_on_blind = goes_on && is_blind;
        });
  }
}

std::set<MapId> maps_of(const MapGraph& graph) {
  std::set<MapId> maps;
  for (const GraphNode& node : graph.nodes) maps.insert(node.map);
  return maps;
}

std::map<MapId, Vector2> side_by_side(const std::map<MapId, Eigen::AlignedBox2d>& boxes, double gap) {
  Vector2 sizes = Vector2::Zero();
  for (const auto& [map, box] : boxes) sizes += box.sizes();
  const int axis = sizes.x() > sizes.y() ? 1 : 0;
  std::map<MapId, Vector2> shifts;
  Vector2 corner = boxes.empty() ? Vector2::Zero() : boxes.begin()->second.min();
  for (const auto& [map, box] : boxes) {
    shifts[map] = corner - box.min();
    corner[axis] += box.sizes()[axis] + gap;
  }
  return shifts;
}

void draw_path(const MissionDirectory& directory, const MissionReader& reader) {
  constexpr double kGapM = 2;
  const StoredRun& first = reader.runs().front();
  const Quaternion R_plot_map = levelling_turn(first.rig, first.settings.imu.has_value());
  const StoredPath path(reader, {}, R_plot_map);
  std::map<MapId, Eigen::AlignedBox2d> boxes;
  for (const auto& [map, points] : path.driven) {
    for (const Vector3& point : points) boxes[map].extend(point.head<2>());
  }
  const std::map<MapId, Vector2> shifts = side_by_side(boxes, kGapM);
  std::vector<PlottedPath> lines;
  const auto add = [&](const Stretch& stretch, const std::string& name, bool marks_ends) {
    const auto known = std::ranges::find(lines, name, &PlottedPath::name);
    PlottedPath& line = known != lines.end() ? *known : lines.emplace_back(PlottedPath{name, {}, false, marks_ends});
    if (!line.positions.empty()) line.positions.emplace_back(Vector3::Constant(NAN));
    for (const Vector3& point : stretch.points) line.positions.emplace_back(point).head<2>() += shifts.at(stretch.map);
  };
  for (const Stretch& stretch : path.driven)
    add(stretch, boxes.size() > 1 ? fmt::format("map {}", stretch.map) : "estimate", /*marks_ends=*/true);
  for (const Stretch& stretch : path.blind) add(stretch, "driven blind", /*marks_ends=*/false);
  const char* const title =
      R_plot_map.vec().isZero() ? "The path from above" : "The path from above, with x where the camera first looked";
  write_through_partial(directory / kPathPlotFile, [&](const std::filesystem::path& file) {
    write_path_plot(file, boxes.size() > 1 ? kApartCaption : title, lines);
  });
}

}  // namespace cairn
