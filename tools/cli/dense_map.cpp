#include "tools/cli/dense_map.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "daemon/mission/output_frame.hpp"
#include "daemon/mission/timeline.hpp"
#include "daemon/pipeline/ground_notices.hpp"
#include "daemon/program/log.hpp"

namespace cairn {
namespace {

/// Where a raster passes from one floor to another, it must show no way across.
void mark_seams(Plane<TerrainCell>& cells, double cell_m) {
  constexpr double kSeamCells = 8;
  for (int y = 0; y < cells.height; ++y) {
    for (int x = 0; x < cells.width; ++x) {
      for (const auto& [dx, dy] : {std::pair(-1, 0), {1, 0}, {0, -1}, {0, 1}}) {
        if (cells(x, y).is_clear() && cells.contains(x + dx, y + dy) &&
            cells(x + dx, y + dy).ground_m < cells(x, y).ground_m - kSeamCells * cell_m)
          cells(x, y).footing = Footing::kDrop;
      }
    }
  }
}

}  // namespace

void for_each_stored_pose(const MissionReader& reader, const std::string& frame,
                          const std::function<void(TimeNs, const Pose&)>& visit) {
  const MapGraph graph = reader.graph();
  for (const StoredRun& run : reader.runs()) {
    const OutputFrame output(frame.empty() ? run.frame : frame, run.rig);
    reader.paged_history(run.id).for_each_pose(
        [&](TimeNs time, const Pose& T_map_body) { visit(time + run.time_shift, output.pose(T_map_body)); },
        graph.anchors(run.id));
  }
}

std::vector<std::vector<Vector3>> blind_stretches(const MissionReader& reader, const std::string& frame,
                                                  const Quaternion& R_plot_map) {
  const std::vector<BlindSpell> spells = blind_spells(reader.events());
  std::vector<std::vector<Vector3>> stretches(spells.size());
  if (spells.empty()) return stretches;
  const MapGraph graph = reader.graph();
  for (const StoredRun& run : reader.runs()) {
    const OutputFrame output(frame, run.rig);
    auto spell = std::ranges::find(spells, run.id, &BlindSpell::run);
    const auto take = [&](TimeNs time, const Pose& T_map_body) {
      while (spell != spells.end() && spell->to < time) ++spell;
      if (spell != spells.end() && spell->run == run.id && spell->from <= time)
        stretches[spell - spells.begin()].push_back(R_plot_map * output.pose(T_map_body).translation);
    };
    reader.paged_history(run.id).for_each_pose(take, graph.anchors(run.id));
  }
  return stretches;
}

DenseMap::DenseMap(const MissionReader& reader, std::filesystem::path mission, std::optional<MapId> only_map)
    : reader_(reader),
      mission_(std::move(mission)),
      outlines_(place_outlines(only_map)),
      ground_(atlas(atlas_options(reader.runs().front().rig, reader.runs().front().settings))) {
  ground_.find_ground(/*loads=*/true);
  for (const PlacedMarker& marker : place_markers(reader.markers(), reader.graph())) {
    if (only_map && marker.map != only_map) continue;
    marks_.push_back({marker.stored.number, marker.stored.kind, R_level_map() * marker.position,
                      marker.stored.sightings.is_unconfirmed});
  }
}

std::vector<SubmapOutline> DenseMap::place_outlines(std::optional<MapId> only_map) {
  const MapGraph graph = reader_.graph();
  std::map<std::pair<RunId, KeyframeId>, const GraphNode*> nodes;
  for (const GraphNode& node : graph.nodes) nodes[{node.run, node.keyframe}] = &node;
  std::vector<SubmapOutline> outlines;
  for (SubmapOutline& outline : reader_.submaps()) {
    const auto node = nodes.find({outline.run, outline.keyframe});
    if (node == nodes.end() || (only_map && node->second->map != only_map)) continue;
    T_map_submaps_.push_back(node->second->T_map_body * outline.T_body_submap);
    maps_.push_back(node->second->map);
    outlines.push_back(std::move(outline));
  }
  if (!outlines.empty()) return outlines;
  if (only_map) throw InputError(mission_, fmt::format("it has no dense map {}", *only_map), "leave --map out");
  throw InputError(mission_, "it has no dense map", "run it on images, and without --no-dense");
}

Atlas DenseMap::atlas(const AtlasOptions& options) const {
  const auto cell_m = static_cast<float>(settings().cell_m);
  Atlas atlas(
      settings(), [this, cell_m](SubmapId id) { return std::make_shared<const VoxelGrid>(reader_.voxels(id, cell_m)); },
      options);
  for (std::size_t index = 0; index < outlines_.size(); ++index) {
    atlas.update(outlines_[index]);
    atlas.place(outlines_[index].id, 0, T_map_submaps_[index]);
  }
  return atlas;
}

void DenseMap::log_notices() const {
  if (!reader_.runs().front().settings.imu) log_info(level_notice(ground_, reader_.runs().front().rig));
  if (maps_itself_) log_warning(kOwnPartsNotice);
}

void DenseMap::for_each_part(const std::function<void(const VoxelGrid&)>& visit) const {
  Atlas whole = atlas({});
  while (const std::optional<TileKey> tile = whole.take_stale()) visit(whole.voxels(*tile));
}

std::vector<Surface> DenseMap::points() const { return atlas({}).take_surfaces(); }

Atlas DenseMap::for_each_tile(bool keeps_maps_apart, const TileVisitor& visit) const {
  Atlas whole = ground_;
  for (std::size_t index = 0; keeps_maps_apart && index < outlines_.size(); ++index)
    whole.place(outlines_[index].id, maps_[index], T_map_submaps_[index]);
  // Making one tile may name another again, which it does not change.
  for (const TileKey& tile : std::set(whole.stale())) visit(tile, whole.terrain(tile));
  maps_itself_ = whole.maps_itself();
  return whole;
}

RoadMap DenseMap::roads() const {
  RoadMap roads{settings(), R_level_map()};
  const auto put = [&](const TileKey& key, const Terrain& terrain) { roads.put(key, terrain); };
  roads.track = for_each_tile(/*keeps_maps_apart=*/true, put).track();
  return roads;
}

TerrainMap DenseMap::terrain(std::optional<double> floor_m) const {
  TerrainMap map{.settings = settings(), .cells = {}, .path = {}, .marks = marks_, .floor_m = floor_m};
  std::optional<Vector3> ahead;
  for_each_stored_pose(reader_, "camera", [&](TimeNs /*time*/, const Pose& pose) {
    if (!ahead) ahead = R_level_map() * pose.rotation * Vector3::UnitZ();
  });
  const Vector3 sight = ahead.value_or(Vector3::UnitX());
  map.start_heading_rad = std::atan2(sight.y(), sight.x());
  map.start_dip_rad = std::atan2(-sight.z(), sight.head<2>().norm());
  for_each_stored_pose(reader_, "body", [&](TimeNs /*time*/, const Pose& pose) {
    map.path.push_back(R_level_map() * pose.translation);
  });
  map.blind = blind_stretches(reader_, "body", R_level_map());
  map.lay_out(mission_, [this](const TileVisitor& visit) { for_each_tile(/*keeps_maps_apart=*/false, visit); });
  return map;
}

void TerrainMap::lay_out(const std::filesystem::path& source,
                         const std::function<void(const TileVisitor&)>& for_each_tile) {
  Eigen::AlignedBox2i known;
  const auto cell_of = [&](const Vector3& position) -> Eigen::Vector2i {
    return (position.head<2>() / settings.cell_m).array().floor().matrix().cast<int>();
  };
  const auto include = [&](const Vector3& position) { known.extend(cell_of(position)); };
  std::ranges::for_each(path, include);
  const auto is_too_large = [&] {
    return !known.isEmpty() && (known.sizes().cast<double>().array() + 1).prod() > kMostCells;
  };
  const auto check_size = [&] {
    if (!is_too_large()) return;
    throw InputError(source,
                     fmt::format("its map spans {} by {} cells, over the limit of {}", known.sizes().x() + 1,
                                 known.sizes().y() + 1, kMostCells),
                     "export it as ply or pcd");
  };
  check_size();

  std::vector<std::pair<Eigen::Vector2i, TerrainCell>> found;
  for_each_tile([&](const TileKey& tile, const Terrain& floors) {
    const auto away_m = [&](const TerrainCell& cell) {
      if (!cell.is_known()) return std::numeric_limits<double>::infinity();
      return floor_m ? std::abs(cell.level_m - *floor_m) : 0;
    };
    for (int y = 0; y < TileKey::kCells; ++y) {
      for (int x = 0; x < TileKey::kCells; ++x) {
        const TerrainCell& cell =
            (*std::ranges::min_element(floors, {}, [&](const auto& floor) { return away_m(floor(x, y)); }))(x, y);
        if (cell.is_known()) known.extend(found.emplace_back(tile.window().first + Eigen::Array2i(x, y), cell).first);
      }
    }
  });
  known.extend(Eigen::Vector2i(known.isEmpty() ? Eigen::Vector2i::Zero() : known.min()));
  check_size();
  const Eigen::AlignedBox2i mapped = known;
  std::ranges::for_each(marks, include, &MapMark::position);
  if (is_too_large()) {
    known = mapped;
    std::vector<int> numbers;
    std::erase_if(marks, [&](const MapMark& mark) {
      if (mapped.contains(cell_of(mark.position))) return false;
      numbers.push_back(mark.number);
      return true;
    });
    log_warning(fmt::format(
        "markers {} are left off the raster: they lie so far outside the map that it would have over {} cells. "
        "The list of markers has them",
        fmt::join(numbers, ", "), kMostCells));
  }
  corner_m = known.min().cast<double>() * settings.cell_m;
  cells = {known.sizes().x() + 1, known.sizes().y() + 1};
  for (const auto& [at, cell] : found) cells(at.x() - known.min().x(), at.y() - known.min().y()) = cell;
  mark_seams(cells, settings.cell_m);
}

}  // namespace cairn
