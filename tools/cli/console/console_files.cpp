#include "tools/cli/console/console_model.hpp"

#include <set>

#include "cairn/grid_cells.hpp"
#include "core/places/reduced_graph.hpp"
#include "daemon/link/messages.hpp"
#include "daemon/link/navigator.hpp"
#include "daemon/link/tile_cache.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/pipeline/packed_terrain.hpp"
#include "tools/cli/map_files.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

/// An empty one if there is none.
template <typename Body>
Body newest(const MessageCache& cache) {
  const SharedMessage& encoded = cache.newest(AnyMessage(Body()).index());
  return encoded ? std::get<Body>(message_of(*encoded)) : Body();
}

Vector3 vector_of(const v1::Vector3& vector) { return {vector.x(), vector.y(), vector.z()}; }

Quaternion level_from_map(const v1::Grid& grid) {
  const v1::Quaternion& turn = grid.origin().orientation();
  return Quaternion(turn.w(), turn.x(), turn.y(), turn.z()).conjugate();
}

void visit_tile(const v1::MapTile& tile, const TileVisitor& visit) {
  const v1::Grid& grid = tile.grid();
  const auto cells = unpack_cells(grid.cells(), TileKey::kCells, TileKey::kCells);
  if (!cells) return;
  const double base_m = (level_from_map(grid) * vector_of(grid.origin().position())).z();
  const auto height_m = [&](std::int16_t height) {
    return height == GridCell::kNoHeight
               ? NAN
               : static_cast<float>(base_m + height * grid.cell_m() / GridCell::kHeightsInCell);
  };
  Plane<TerrainCell> terrain(TileKey::kCells, TileKey::kCells);
  std::ranges::transform(*cells, terrain.values.begin(), [&](const GridCell& cell) {
    return TerrainCell{static_cast<Footing>(cell.footing), height_m(cell.ground), height_m(cell.top)};
  });
  visit({tile.map_id(), tile.x(), tile.y()}, {terrain});
}

TerrainMap live_terrain(const MessageCache& cache) {
  // While the robot is lost, its own map has no tiles: the newest tile's is taken.
  std::vector<v1::MapTile> tiles;
  for (SharedMessage encoded = cache.tile_after({}); encoded; encoded = cache.tile_after(encoded->cursor))
    tiles.push_back(std::get<v1::MapTile>(message_of(*encoded)));
  std::erase_if(tiles, [](const v1::MapTile& tile) { return !tile.has_grid(); });
  if (tiles.empty()) throw InputError("the map", "no tile has come yet", "wait for the first");
  MapId map_id = newest<v1::Pose>(cache).map_id();
  if (std::ranges::count(tiles, map_id, &v1::MapTile::map_id) == 0) map_id = tiles.back().map_id();
  std::erase_if(tiles, [&](const v1::MapTile& tile) { return tile.map_id() != map_id; });

  const Quaternion R_level_map = level_from_map(tiles.front().grid());
  TerrainMap map{.settings = {.cell_m = tiles.front().grid().cell_m()}, .cells = {}, .path = {}};
  const auto path = newest<v1::Trajectory>(cache);
  for (const v1::PathSegment& segment : path.segments()) {
    for (int at = 0; segment.map_id() == map_id && at + 2 < segment.positions_size(); at += 3)
      map.path.push_back(R_level_map * Eigen::Vector3f(segment.positions().data() + at).cast<double>());
  }
  const auto markers = newest<v1::Markers>(cache);
  for (const v1::Marker& marker : markers.markers()) {
    if (marker.map_id() != map_id) continue;
    map.marks.push_back({static_cast<int>(marker.number()), static_cast<MarkerKind>(marker.kind()),
                         R_level_map * vector_of(marker.position()), marker.is_unconfirmed()});
  }
  map.lay_out("the map", [&](const TileVisitor& visit) {
    for (const v1::MapTile& tile : tiles) visit_tile(tile, visit);
  });
  return map;
}

v1::Status stored_status(const MissionReader& reader, const MapGraph& graph, std::size_t maps) {
  v1::Status status;
  status.set_finished(true);
  status.set_source(as_utf8(reader.runs().back().source));
  status.set_version(as_utf8(reader.runs().back().version));
  status.set_maps(maps);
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

void load_mission(const std::filesystem::path& folder, ConsoleModel& model) {
  const StoredMission reader(folder);
  const auto put = [&](auto body) {
    body.mutable_header()->set_mission_id(as_utf8(reader.id()));
    body.mutable_header()->set_run(static_cast<std::uint32_t>(reader.runs().size() - 1));
    model.put(std::move(body), Clock::now());
  };
  MapGraph graph = reader.graph();
  find_covariances(graph);
  std::vector<GraphNode> path = graph.nodes;
  std::erase_if(path, [](const GraphNode& node) { return node.run == kBorrowedRun; });
  std::set<MapId> maps;
  for (const GraphNode& node : path) maps.insert(node.map);
  put(stored_status(reader, graph, maps.size()));
  put(trajectory_message(path, OutputFrame("body", reader.runs().front().rig)));
  put(markers_message(place_markers(reader.markers(), graph)));
  if (!path.empty()) {
    PoseEstimate last;
    last.T_map_body = path.back().T_map_body;
    last.map_covariance = path.back().covariance;
    last.map = path.back().map;
    put(pose_message(last, "body"));
  }

  ConsoleModel::State state{.source = as_utf8(folder.string()), .exports = {"csv", "tum", "landmarks"}};
  if (!reader.submaps().empty()) {
    const DenseMap dense(reader, folder);
    TileCache tiles(0);
    const double cell_m = dense.settings().cell_m;
    RoadMap roads{dense.settings(), dense.R_level_map()};
    roads.track = dense
                      .for_each_tile(/*keeps_maps_apart=*/true,
                                     [&](const TileKey& key, const Terrain& terrain) {
                                       roads.put(key, terrain);
                                       if (const v1::MapTile* tile =
                                               tiles.put(pack_tile(key, terrain, cell_m, dense.R_level_map(), 0)))
                                         put(*tile);
                                     })
                      .track();
    RoutePlanner planner(roads, route_markers(place_markers(reader.markers(), graph)));
    v1::Route home = route_message(planner.route({}), {}, cell_m);
    home.set_home_m(home.why_none().empty() ? home.length_m() : -1);
    put(std::move(home));
    put(frontiers_message(planner.frontiers(), roads.track.back().map));
    state.exports.insert(state.exports.begin(), {"geotiff", "dem", "png", "ply", "pcd", "octomap"});
  }
  model.set(std::move(state));
}

void export_live(const MessageCache& cache, const std::string& format, const std::filesystem::path& file) {
  if (format == "csv") return write_or_throw(file, marker_table(newest<v1::Markers>(cache)));
  if (format == "dem") return write_dem(live_terrain(cache), file);
  if (format == "geotiff") return write_rescue_geotiff(live_terrain(cache), file);
  throw InputError(format, "it needs the mission's folder", "copy that from the robot, and open it");
}

}  // namespace cairn
