#include "tools/cli/dense_map.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "daemon/pipeline/ground_notices.hpp"
#include "daemon/program/log.hpp"

namespace cairn {

DenseMap::DenseMap(const MissionReader& reader, std::filesystem::path mission, std::optional<MapId> only_map)
    : reader_(reader),
      mission_(std::move(mission)),
      only_map_(only_map),
      outlines_(place_outlines()),
      ground_(
          atlas(atlas_options(reader.runs().front().rig, reader.runs().front().settings), /*is_first_only=*/false)) {
  ground_.find_ground(/*loads=*/true);
}

std::vector<SubmapOutline> DenseMap::place_outlines() {
  const MapGraph graph = reader_.graph();
  std::vector<SubmapOutline> outlines;
  for (SubmapOutline& outline : reader_.submaps()) {
    const std::optional<NodeId> node = graph.find(outline.run, outline.keyframe);
    if (!node || (only_map_ && graph.nodes[*node].map != only_map_)) continue;
    T_map_submaps_.push_back(graph.nodes[*node].T_map_body * outline.T_body_submap);
    maps_.push_back(graph.nodes[*node].map);
    outlines.push_back(std::move(outline));
  }
  if (!outlines.empty()) return outlines;
  if (only_map_) throw InputError(mission_, fmt::format("it has no dense map {}", *only_map_), "leave --map out");
  throw InputError(mission_, "it has no dense map", "run it on images, and without --no-dense");
}

Atlas DenseMap::atlas(const AtlasOptions& options, bool is_first_only) const {
  const auto cell_m = static_cast<float>(settings().cell_m);
  Atlas atlas(
      settings(), [this, cell_m](SubmapId id) { return std::make_shared<const VoxelGrid>(reader_.voxels(id, cell_m)); },
      options);
  const MapId first = std::ranges::min(maps_);
  for (std::size_t index = 0; index < outlines_.size(); ++index) {
    if (is_first_only && maps_[index] != first) continue;
    atlas.update(outlines_[index]);
    atlas.place(outlines_[index].id, maps_[index], T_map_submaps_[index]);
  }
  return atlas;
}

void DenseMap::log_notices() const {
  if (!reader_.runs().front().settings.imu) log_info(level_notice(ground_, reader_.runs().front().rig));
  if (maps_itself_) log_warning(kOwnPartsNotice);
}

void DenseMap::for_each_part(const std::function<void(const VoxelGrid&)>& visit) const {
  Atlas whole = atlas({}, /*is_first_only=*/true);
  while (const std::optional<TileKey> tile = whole.take_stale()) visit(whole.voxels(*tile));
}

std::vector<Surface> DenseMap::points() const { return atlas({}, /*is_first_only=*/true).take_surfaces(); }

Atlas DenseMap::for_each_tile(const TileVisitor& visit) const {
  Atlas whole = ground_;
  // Making one tile may name another again, which it does not change.
  for (const TileKey& tile : std::set(whole.stale())) visit(tile, whole.terrain(tile));
  maps_itself_ = whole.maps_itself();
  return whole;
}

RoadMap DenseMap::roads() const {
  RoadMap roads{settings(), R_level_map()};
  const auto put = [&](const TileKey& key, const Terrain& terrain) { roads.put(key, terrain); };
  roads.track = for_each_tile(put).track();
  return roads;
}

TerrainMap DenseMap::terrain(std::optional<double> floor_m) const {
  TerrainMap map{settings()};
  map.take_from(reader_, R_level_map(), only_map_);
  const auto away_m = [&](const TerrainCell& cell) {
    if (!cell.is_known()) return std::numeric_limits<double>::infinity();
    return floor_m ? std::abs(cell.level_m - *floor_m) : 0;
  };
  map.lay_out(mission_, [&](const TerrainMap::CellVisitor& visit) {
    for_each_tile([&](const TileKey& tile, const Terrain& floors) {
      map.has_hidden_floors |= floors.size() > 1;
      for (int y = 0; y < TileKey::kCells; ++y) {
        for (int x = 0; x < TileKey::kCells; ++x) {
          const TerrainCell& cell =
              (*std::ranges::min_element(floors, {}, [&](const auto& floor) { return away_m(floor(x, y)); }))(x, y);
          if (cell.is_known()) visit(tile.map, tile.window().first + Eigen::Array2i(x, y), cell);
        }
      }
    });
  });
  return map;
}

}  // namespace cairn
