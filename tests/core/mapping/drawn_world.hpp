#pragma once

#include "core/planning/route_planner.hpp"

namespace cairn {

/// An atlas of submaps that are drawn, and not seen. Each shows a square of 6.4 m from the origin.
class DrawnWorld {
 public:
  using Heights = std::function<float(float x_m, float y_m)>;  ///< Not a number where nothing was seen.
  static constexpr float kRideM = 0.1F;

  static float flat(float /*x_m*/, float /*y_m*/) { return 0; }

  explicit DrawnWorld(const AtlasOptions& options = {})
      : atlas(
            settings, [this](SubmapId id) { return voxels_.at(id); }, options) {}

  /// Ground of those heights, with upright faces at its steps and open air over it up to a roof.
  static VoxelGrid voxels_of(const Heights& height_m, float roof_m = 0.8F) {
    VoxelGrid grid(0.05F);
    for_each_index({0, 0, 0}, {127, 127, 0}, [&](VoxelIndex voxel) {
      const Eigen::Vector3f middle = grid.centre_of(voxel);
      const float ground_m = height_m(middle.x(), middle.y()) + 0.01F;
      if (std::isnan(ground_m)) return;
      float foot_m = ground_m;
      for (const float step_m : {-0.05F, 0.05F})
        foot_m = std::fmin(foot_m, 0.06F + std::fmin(height_m(middle.x() + step_m, middle.y()),
                                                     height_m(middle.x(), middle.y() + step_m)));
      const int ground = grid.voxel_of({0, 0, ground_m}).z();
      const int roof = grid.voxel_of({0, 0, std::max(ground_m, 0.0F) + roof_m}).z();
      for (voxel.z() = grid.voxel_of({0, 0, foot_m}).z(); voxel.z() <= roof; ++voxel.z()) {
        VoxelBlock& block = grid.block(VoxelBlock::holding(voxel));
        const bool is_solid = voxel.z() <= ground || (voxel.z() == roof && roof_m < 0.6F);
        block.evidence[VoxelBlock::place_of(voxel)] = is_solid ? kMostEvidence : kLeastEvidence;
        const float z_m =
            voxel.z() < ground ? grid.centre_of(voxel).z() : ground_m + (voxel.z() == ground ? 0 : roof_m);
        if (is_solid) block.surface(VoxelBlock::place_of(voxel)).add({middle.x(), middle.y(), z_m}, {10, 20, 250}, 1);
      }
    });
    return grid;
  }

  /// The robot drives straight from each of the `corners`, which are on the ground, to the next.
  SubmapOutline add(VoxelGrid voxels, const std::vector<Eigen::Vector3f>& corners, const Pose& T_map_submap = {}) {
    SubmapOutline outline{
        .id = std::ssize(voxels_), .T_body_submap = {}, .settings = settings, .bounds = voxels.bounds(), .path = {}};
    for (std::size_t at = 0; at < corners.size(); ++at) {
      const Eigen::Vector3f leg = corners[at] - corners[at == 0 ? 0 : at - 1];
      for (int left = static_cast<int>(leg.norm() / 0.1F); left >= 0; --left) {
        outline.track.push_back(
            {corners[at] - leg.normalized() * (0.1F * static_cast<float>(left)) + Eigen::Vector3f(0, 0, kRideM)});
        outline.bounds.extend(outline.track.back().position);
      }
    }
    outline.path = {outline.track.front().position + Eigen::Vector3f(0, 0, 0.25F)};
    voxels_.push_back(std::make_shared<const VoxelGrid>(std::move(voxels)));
    atlas.update(outline, voxels_.back());
    atlas.place(outline.id, 0, T_map_submap);
    atlas.find_ground();
    return outline;
  }

  /// On each floor.
  std::vector<TerrainCell> cells_at(double x_m, double y_m) {
    const Eigen::Array2i cell = (Eigen::Array2d(x_m, y_m) / 0.05).floor().cast<int>();
    const TileKey key{0, cell.x() >> 6, cell.y() >> 6};
    std::vector<TerrainCell> cells;
    for (const Plane<TerrainCell>& floor : atlas.terrain(key)) cells.push_back(floor(cell.x() & 63, cell.y() & 63));
    return cells;
  }
  Footing footing_at(double x_m, double y_m) { return cells_at(x_m, y_m).front().footing; }

  const RoadMap& roads() {
    while (const std::optional<TileKey> tile = atlas.take_stale()) roads_.put(*tile, atlas.terrain(*tile));
    roads_.track = atlas.track();
    return roads_;
  }

  MapSettings settings = MapSettings{}.completed(0.09);
  Atlas atlas;

 private:
  std::vector<std::shared_ptr<const VoxelGrid>> voxels_;
  RoadMap roads_{settings};
};

}  // namespace cairn
