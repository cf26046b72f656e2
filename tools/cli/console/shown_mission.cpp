#include "tools/cli/console/shown_mission.hpp"

#include "core/places/reduced_graph.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/link/navigator.hpp"
#include "daemon/link/tile_cache.hpp"
#include "daemon/pipeline/packed_terrain.hpp"
#include "tools/cli/dense_map.hpp"
#include "tools/cli/stored_markers.hpp"

namespace cairn {
namespace {

v1::Status stored_status(const MissionReader& reader, const MapGraph& graph) {
  v1::Status status;
  status.set_finished(true);
  status.set_source(as_utf8(reader.runs().back().source));
  status.set_version(as_utf8(reader.runs().back().version));
  status.set_maps(maps_of(graph).size());
  if (!reader.damage().empty()) status.set_store_fault(as_utf8(reader.damage()));
  status.set_nodes(graph.nodes.size());
  for (const GraphNode& node : graph.nodes) status.set_places(status.places() + (node.has_place() ? 1 : 0));
  for (const StoredRun& run : reader.runs()) {
    const RunExtent extent = reader.extent(run.id);
    status.set_frames_tracked(status.frames_tracked() + extent.frames);
    status.set_keyframes(status.keyframes() + extent.keyframes);
    status.set_loops(status.loops() + run.loops);
    status.set_uptime_s(status.uptime_s() + to_seconds(extent.last_time - extent.first_time));
  }
  return status;
}

}  // namespace

ShownMission::ShownMission(std::filesystem::path folder, BaseCopy& copy) : folder_(std::move(folder)), copy_(copy) {
  const StoredMission reader(folder_);
  header_.set_mission_id(as_utf8(reader.id()));
  header_.set_run(static_cast<std::uint32_t>(reader.runs().size() - 1));
  MapGraph graph = reader.graph();
  find_covariances(graph);
  std::vector<GraphNode> path = graph.nodes;
  std::erase_if(path, [](const GraphNode& node) { return node.run == kBorrowedRun; });
  show(stored_status(reader, graph));
  show(trajectory_message(path, graph.breaks(), OutputFrame("body", reader.runs().front().rig)));
  if (!path.empty()) show(pose_message(path.back()));

  state_ = {
      .source = folder_.string(), .may_control = true, .exports = {"report", "geojson", "csv", "tum", "landmarks"}};
  if (!reader.submaps().empty()) {
    const DenseMap dense(reader, folder_);
    TileCache tiles(0);
    RoadMap& roads = roads_.emplace(RoadMap{dense.settings(), dense.R_level_map()});
    const auto take = [&](const TileKey& key, const Terrain& terrain) {
      roads.put(key, terrain);
      if (const v1::MapTile* tile = tiles.put(pack_tile(key, terrain, dense.settings().cell_m, dense.R_level_map(), 0)))
        show(*tile);
    };
    roads.track = dense.for_each_tile(take).track();
    state_.exports.insert(state_.exports.begin() + 1, {"geotiff", "dem", "png", "ply", "pcd", "octomap"});
  }
  show_markers(place_markers(reader.markers(), graph, /*with_removed=*/true));
}

void ShownMission::show(AnyMessage message) {
  std::visit([this](auto& body) { *body.mutable_header() = header_; }, message);
  copy_.put(message, Clock::now());
}

/// The route goes round hazards.
void ShownMission::show_markers(const std::vector<PlacedMarker>& markers) {
  show(markers_message(markers));
  if (!roads_) return;
  std::vector<PlacedMarker> shown = markers;
  std::erase_if(shown, [](const PlacedMarker& marker) { return marker.stored.is_removed; });
  RoutePlanner planner(*roads_, route_markers(shown));
  v1::Route home = route_message(planner.route({}), {}, roads_->settings.cell_m);
  home.set_home_m(home.why_none().empty() ? home.length_m() : -1);
  show(std::move(home));
  show(frontiers_message(planner.frontiers(), roads_->track.back().map));
}

v1::Reply ShownMission::ask(const v1::Request& request) {
  const std::lock_guard lock(mutex_);
  v1::Reply reply = ask_stored_mission(folder_, request, "the console");
  if (reply.outcome() != v1::OUTCOME_OK) return reply;
  const MissionReader reader(folder_, MissionReader::Reading::kUnchecked);
  MapGraph graph = reader.graph();
  find_covariances(graph);
  show_markers(place_markers(reader.markers(), graph, /*with_removed=*/true));
  return reply;
}

}  // namespace cairn
