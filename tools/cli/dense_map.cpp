#include "tools/cli/dense_map.hpp"

#include <fmt/core.h>
#include <algorithm>

#include "core/mapping/pose_chain.hpp"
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

DenseMap::DenseMap(const MissionReader& reader, std::filesystem::path mission, std::optional<MapId> only_map)
    : reader_(reader),
      mission_(std::move(mission)),
      R_level_map_(levelling_turn(reader.runs().front().rig, reader.runs().front().settings.imu.has_value())) {
  const MapGraph graph = reader.graph();
  std::map<std::pair<RunId, KeyframeId>, const GraphNode*> nodes;
  for (const GraphNode& node : graph.nodes) nodes[{node.run, node.keyframe}] = &node;
  for (SubmapOutline& outline : reader.submaps()) {
    const auto node = nodes.find({outline.run, outline.keyframe});
    if (node == nodes.end() || (only_map && node->second->map != only_map)) continue;
    T_map_submaps_.push_back(node->second->T_map_body * outline.T_body_submap);
    maps_.push_back(node->second->map);
    outlines_.push_back(std::move(outline));
  }
  for (const PlacedMarker& marker : place_markers(reader.markers(), graph)) {
    if (only_map && marker.map != only_map) continue;
    marks_.push_back({marker.stored.number, marker.stored.kind, R_level_map_ * marker.position});
  }
  if (!outlines_.empty()) return;
  if (only_map) throw InputError(mission_, fmt::format("it has no dense map {}", *only_map), "leave --map out");
  throw InputError(mission_, "it has no dense map", "run it on images, and without --no-dense");
}

Atlas DenseMap::atlas(const Quaternion& R_grid_map, bool keeps_maps_apart) const {
  const auto cell_m = static_cast<float>(settings().cell_m);
  Atlas atlas(
      settings(), [this, cell_m](SubmapId id) { return std::make_shared<const VoxelGrid>(reader_.voxels(id, cell_m)); },
      outlines_.size());
  for (std::size_t index = 0; index < outlines_.size(); ++index) {
    atlas.update(outlines_[index]);
    atlas.place(outlines_[index].id, keeps_maps_apart ? maps_[index] : 0, Pose{R_grid_map} * T_map_submaps_[index]);
  }
  return atlas;
}

void DenseMap::for_each_part(const std::function<void(const VoxelGrid&)>& visit) const {
  Atlas whole = atlas(Quaternion::Identity(), /*keeps_maps_apart=*/false);
  while (const std::optional<TileKey> tile = whole.take_stale()) visit(whole.voxels(*tile));
}

std::vector<Surface> DenseMap::points() const {
  return atlas(Quaternion::Identity(), /*keeps_maps_apart=*/false).take_surfaces();
}

void DenseMap::for_each_tile(bool keeps_maps_apart, const TileVisitor& visit) const {
  Atlas whole = atlas(R_level_map_, keeps_maps_apart);
  while (const std::optional<TileKey> tile = whole.take_stale()) visit(*tile, whole.terrain(*tile));
}

TerrainMap DenseMap::terrain() const {
  TerrainMap map{.settings = settings(), .cells = {}, .path = {}, .marks = marks_};
  std::optional<Vector3> ahead;
  for_each_stored_pose(reader_, "camera", [&](TimeNs /*time*/, const Pose& pose) {
    if (!ahead) ahead = R_level_map_ * pose.rotation * Vector3::UnitZ();
  });
  const Vector3 sight = ahead.value_or(Vector3::UnitX());
  map.start_heading_rad = std::atan2(sight.y(), sight.x());
  map.start_dip_rad = std::atan2(-sight.z(), sight.head<2>().norm());
  for_each_stored_pose(reader_, "body",
                       [&](TimeNs /*time*/, const Pose& pose) { map.path.push_back(R_level_map_ * pose.translation); });
  map.lay_out(mission_, [this](const TileVisitor& visit) { for_each_tile(/*keeps_maps_apart=*/false, visit); });
  return map;
}

void TerrainMap::lay_out(const std::filesystem::path& source,
                         const std::function<void(const TileVisitor&)>& for_each_tile) {
  Eigen::AlignedBox2i known;
  const auto include = [&](const Vector3& position) {
    known.extend((position.head<2>() / settings.cell_m).array().floor().matrix().cast<int>());
  };
  std::ranges::for_each(path, include);
  std::ranges::for_each(marks, include, &MapMark::position);
  const auto check_size = [&] {
    const Eigen::Array<std::int64_t, 2, 1> size = known.sizes().cast<std::int64_t>().array() + 1;
    if (known.isEmpty() || size.prod() <= kMostCells) return;
    throw InputError(source,
                     fmt::format("its map spans {} by {} cells, over the limit of {}", size.x(), size.y(), kMostCells),
                     "export it as ply or pcd");
  };
  check_size();

  std::vector<std::pair<Eigen::Vector2i, TerrainCell>> found;
  for_each_tile([&](const TileKey& tile, const Plane<TerrainCell>& part) {
    for (int y = 0; y < part.height; ++y) {
      for (int x = 0; x < part.width; ++x) {
        if (part(x, y).is_known())
          known.extend(found.emplace_back(tile.window().first + Eigen::Array2i(x, y), part(x, y)).first);
      }
    }
  });
  known.extend(Eigen::Vector2i(known.isEmpty() ? Eigen::Vector2i::Zero() : known.min()));
  check_size();
  corner_m = known.min().cast<double>() * settings.cell_m;
  cells = {known.sizes().x() + 1, known.sizes().y() + 1};
  for (const auto& [at, cell] : found) cells(at.x() - known.min().x(), at.y() - known.min().y()) = cell;
}

}  // namespace cairn
