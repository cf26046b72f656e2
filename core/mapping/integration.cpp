#include "core/mapping/integration.hpp"

#include <algorithm>
#include <bit>

namespace cairn {
namespace {

constexpr float kHitEvidence = 40;     // For a voxel that one view shows well,
constexpr float kEnoughCover = 0.25F;  // which takes this share of its face.
constexpr int kMissEvidence = -16;
/// A point that no earlier keyframe saw counts this much.
constexpr float kUnconfirmedShare = 0.5F;
/// A point whose depth is less sure than this many cells only frees the space before it.
constexpr float kMostSigmaCells = 1.5F;
constexpr float kFreeSigmas = 2.5F;
/// So that a long halt does not fix a voxel's point and colour for good.
constexpr float kMostSurfaceWeight = 8;

VoxelGrid collect_hits(const DepthMap& depth, const Pose& T_grid_camera, float cell_m) {
  const Eigen::Matrix3f rotation = T_grid_camera.rotation.toRotationMatrix().cast<float>();
  const Eigen::Vector3f eye = T_grid_camera.translation.cast<float>();
  VoxelGrid hits(cell_m);
  VoxelBlock* block = nullptr;
  for (int y = 0; y < depth.pixels.height; ++y) {
    for (int x = 0; x < depth.pixels.width; ++x) {
      const DepthPixel& pixel = depth.pixels(x, y);
      if (!pixel.is_known() || pixel.inverse_depth * kReachCells * cell_m < 1) continue;
      const float depth_m = 1 / pixel.inverse_depth;
      const Eigen::Vector3f ray = rotation * depth.camera.ray(x, y);
      const float sigma_cells = pixel.sigma * depth_m * depth_m * ray.norm() / cell_m;
      if (sigma_cells > kMostSigmaCells) continue;
      const float side_cells = depth_m / (depth.camera.focal_px * cell_m);
      const float weight =
          side_cells * side_cells / (1 + 4 * sigma_cells * sigma_cells) * (pixel.is_confirmed ? 1 : kUnconfirmedShare);
      const Eigen::Vector3f point = eye + ray * depth_m;
      const VoxelIndex voxel = hits.voxel_of(point);
      if (block == nullptr || (block->index != VoxelBlock::holding(voxel)).any())
        block = &hits.block(VoxelBlock::holding(voxel));
      block->surface(VoxelBlock::place_of(voxel))
          .add(point, Eigen::Vector3f(pixel.colour[0], pixel.colour[1], pixel.colour[2]), weight);
    }
  }
  return hits;
}

/// How deep space is surely empty, at each pixel and around it.
class Clearance {
 public:
  Clearance(const DepthMap& depth, float reach_m)
      : depth_(depth), tiles_(tiles(depth.pixels.width), tiles(depth.pixels.height)) {
    Plane<float> least(depth.pixels.width, depth.pixels.height, reach_m);
    for (int y = 0; y < least.height; ++y) {
      for (int x = 0; x < least.width; ++x) {
        const DepthPixel& pixel = depth.pixels(x, y);
        if (!pixel.is_known()) continue;
        least(x, y) = 1 / std::max(pixel.inverse_depth + kFreeSigmas * pixel.sigma, 1 / reach_m);
        tiles_(x / kTile, y / kTile) = std::max(tiles_(x / kTile, y / kTile), least(x, y));
      }
    }
    for (int level = 0; level < kLevels; ++level) {
      widen(least, std::max((1 << level) / 2, 1));
      levels_[level] = least;
    }
  }

  /// The evidence against a voxel at `centre`, in the camera's frame.
  [[nodiscard]] int miss(const Eigen::Vector3f& centre, float cell_m) const {
    if (centre.z() < cell_m) return 0;
    const float px_per_m = depth_.camera.focal_px / centre.z();
    const int x = static_cast<int>(depth_.camera.centre.x() + centre.x() * px_per_m + 1.5F) - 1;
    const int y = static_cast<int>(depth_.camera.centre.y() + centre.y() * px_per_m + 1.5F) - 1;
    if (!depth_.pixels.contains(x, y) || !depth_.pixels(x, y).is_known()) return 0;
    const auto width_px = static_cast<unsigned>(0.75F * cell_m * px_per_m);
    const int level = std::clamp(static_cast<int>(std::bit_width(width_px)) - 1, 0, kLevels - 1);
    if (centre.z() + cell_m > levels_[level](x, y)) return 0;
    return depth_.pixels(x, y).is_confirmed ? kMissEvidence : static_cast<int>(kMissEvidence * kUnconfirmedShare);
  }

  /// False if no voxel within `radius_m` of `centre` can be missed.
  [[nodiscard]] bool may_reach(const Eigen::Vector3f& centre, float radius_m) const {
    if (centre.z() < 2 * radius_m) return centre.z() > -radius_m && centre.norm() < 8 * radius_m;
    const Eigen::Array2f at = depth_.camera.project(centre).array() / kTile;
    const float spread =
        radius_m * depth_.camera.focal_px * centre.norm() / (centre.z() * (centre.z() - radius_m) * kTile);
    const Eigen::Array2i low = (at - spread).max(0).cast<int>();
    const Eigen::Array2i end = (at + spread + 1).cast<int>().min(Eigen::Array2i(tiles_.width, tiles_.height));
    for (int y = low.y(); y < end.y(); ++y) {
      for (int x = low.x(); x < end.x(); ++x) {
        if (tiles_(x, y) > centre.z() - radius_m) return true;
      }
    }
    return false;
  }

 private:
  static constexpr int kLevels = 5;
  static constexpr int kTile = 8;

  static int tiles(int pixels) { return (pixels + kTile - 1) / kTile; }

  /// Takes the least of each and those `by` away.
  static void widen(Plane<float>& plane, int by) {
    for (const int step : {by, by * plane.width}) {
      const std::vector<float> given = plane.values;
      const int run = step == by ? plane.width : plane.width * plane.height;
      for (int first = 0; first < std::ssize(given); first += run) {
        float* const out = plane.values.data() + first;
        const float* const in = given.data() + first;
        for (int at = step; at < run; ++at) out[at] = std::min(out[at], in[at - step]);
        for (int at = step; at < run; ++at) out[at - step] = std::min(out[at - step], in[at]);
      }
    }
  }

  const DepthMap& depth_;
  Plane<float> tiles_;                        ///< The most in each square of pixels.
  std::array<Plane<float>, kLevels> levels_;  ///< The least within 1, 2, 4... pixels, of those that are known.
};

void carve(const DepthMap& depth, const Pose& T_grid_camera, const VoxelGrid& hits, VoxelGrid& grid) {
  const float cell_m = grid.cell_m();
  const float reach_m = kReachCells * cell_m;
  const Clearance clearance(depth, reach_m);
  const Eigen::Matrix3f to_camera = T_grid_camera.rotation.conjugate().toRotationMatrix().cast<float>();
  const Eigen::Vector3f eye = T_grid_camera.translation.cast<float>();
  const Eigen::Matrix3f steps = to_camera * cell_m;
  const Eigen::Vector3f to_middle = steps * Eigen::Vector3f::Constant((VoxelBlock::kSide - 1) / 2.0F);
  const auto carve_block = [&](const VoxelIndex& index) {
    const Eigen::Vector3f first = to_camera * (grid.centre_of(index * VoxelBlock::kSide) - eye);
    if ((first + to_middle).norm() > reach_m || !clearance.may_reach(first + to_middle, to_middle.norm())) return;
    const VoxelBlock* const hit = hits.find(index);
    VoxelBlock* block = nullptr;
    for (int row = 0, place = 0; row < VoxelBlock::kSide * VoxelBlock::kSide; ++row) {
      const int z = row / VoxelBlock::kSide;
      Eigen::Vector3f centre =
          first + steps.col(1) * static_cast<float>(row % VoxelBlock::kSide) + steps.col(2) * static_cast<float>(z);
      for (int x = 0; x < VoxelBlock::kSide; ++x, ++place, centre += steps.col(0)) {
        const int miss = clearance.miss(centre, cell_m);
        if (miss == 0 || (hit != nullptr && hit->find_surface(place) != nullptr)) continue;
        if (block == nullptr) block = &grid.block(index);
        block->evidence[place] = static_cast<Evidence>(std::max<int>(block->evidence[place] + miss, kLeastEvidence));
      }
    }
  };
  for_each_index(VoxelBlock::holding(grid.voxel_of(eye.array() - reach_m)),
                 VoxelBlock::holding(grid.voxel_of(eye.array() + reach_m)), carve_block);
}

}  // namespace

void integrate_depth(const DepthMap& depth, const Pose& T_grid_camera, VoxelGrid& grid) {
  const VoxelGrid hits = collect_hits(depth, T_grid_camera, grid.cell_m());
  carve(depth, T_grid_camera, hits, grid);
  for (const VoxelBlock& hit : hits.blocks()) {
    VoxelBlock& block = grid.block(hit.index);
    for (const Surface& seen : hit.surfaces) {
      const int gain = static_cast<int>(kHitEvidence * std::min(seen.weight / kEnoughCover, 1.0F));
      if (gain == 0) continue;
      Evidence& evidence = block.evidence[seen.voxel];
      evidence = static_cast<Evidence>(std::min<int>(evidence + gain, kMostEvidence));
      Surface& surface = block.surface(seen.voxel);
      surface.weight = std::min(surface.weight, kMostSurfaceWeight);
      surface.add(seen.position, seen.colour, seen.weight);
    }
  }
}

}  // namespace cairn
