#include "core/mapping/integration.hpp"

#include <algorithm>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr float kHitEvidence = 40;     // For a voxel that one view shows well,
constexpr float kEnoughCover = 0.25F;  // which takes this share of its face.
constexpr float kFreeSigmas = 2.5F;
/// So that a long halt does not fix a voxel's point and colour for good.
constexpr float kMostSurfaceWeight = 8;

/// The points of one depth map that fall in one voxel.
struct VoxelHit {
  Eigen::Array4f sum = Eigen::Array4f::Zero();  ///< Of their weighted positions in cells, and of their weights.
  std::int32_t key = 0;
  std::int32_t earlier = -1;  ///< With the same hash.
  Colour colour{};
  Evidence before = 0;

  [[nodiscard]] int gain() const { return static_cast<int>(kHitEvidence * std::min(sum.w() / kEnoughCover, 1.0F)); }
  [[nodiscard]] VoxelIndex offset() const { return VoxelIndex(key % 256, key / 256 % 256, key / 65536) - kKeyOrigin; }
};

/// `T_origin_camera` is in cells.
std::vector<VoxelHit> collect_hits(const DepthMap& depth, const Pose& T_origin_camera, float cell_m,
                                   float reach_cells) {
  constexpr unsigned kHashBits = 14;
  const int width = depth.pixels.width;
  Plane<float> row(width, 4);
  std::vector<std::int32_t> keys(width);
  const RowPoints points{{row.row(0), row.row(1), row.row(2)}, row.row(3), keys.data()};
  std::vector<VoxelHit> hits;
  hits.reserve(1U << kHashBits);
  std::vector<std::int32_t> latest(1U << kHashBits, -1);
  for (int y = 0; y < depth.pixels.height; ++y) {
    place_depth_row(depth.words(y), depth.kernel_camera(), depth.rays(y, T_origin_camera), cell_m, reach_cells, points);
    for (int x = 0; x < width; ++x) {
      const std::int32_t key = keys[x];
      if (key < 0) continue;
      const auto weighted = [&]() -> Eigen::Array4f {
        return Eigen::Array4f(row(x, 0), row(x, 1), row(x, 2), 1) * row(x, 3);
      };
      Eigen::Array4f sum = weighted();
      while (x + 1 < width && keys[x + 1] == key) {
        ++x;
        sum += weighted();
      }
      std::int32_t& head = latest[static_cast<std::uint32_t>(key) * 0x9E3779B1U >> (32 - kHashBits)];
      std::int32_t at = head;
      while (at >= 0 && hits[at].key != key) at = hits[at].earlier;
      if (at < 0) {
        hits.push_back({.key = key, .earlier = head, .colour = depth.pixels(x, y).colour});
        at = head = static_cast<std::int32_t>(hits.size()) - 1;
      }
      hits[at].sum += sum;
    }
  }
  return hits;
}

/// Takes the least of each and those `by` away.
CAIRN_HOT void widen(Plane<float>& plane, int by) {
  for (const int step : {by, by * plane.width}) {
    const std::vector<float> given = plane.values;
    const int run = step == by ? plane.width : plane.width * plane.height;
    for (int first = 0; first < std::ssize(given); first += run) {
      float* const out = plane.values.data() + first;
      const float* const in = given.data() + first;
      for (int at = step; at < run; ++at) out[at] = std::min(+out[at], +in[at - step]);
      for (int at = step; at < run; ++at) out[at - step] = std::min(+out[at - step], +in[at]);
    }
  }
}

/// How many cells deep space is surely empty, at half the depth map's size.
class Clearance {
 public:
  Clearance(const DepthMap& depth, float cell_m, const IntegrationOptions& options)
      : miss_evidence_(options.miss_evidence),
        camera_{depth.camera.focal_px / 2, (depth.camera.centre.x() - 0.5F) / 2, (depth.camera.centre.y() - 0.5F) / 2,
                depth.pixels.width / 2, depth.pixels.height / 2},
        tiles_((camera_.width + kTile - 1) / kTile, (camera_.height + kTile - 1) / kTile) {
    Plane<float> least(camera_.width, camera_.height);
    Plane<float> signs = least;
    for (int y = 0; y < least.height; ++y) {
      for (int x = 0; x < least.width; ++x) {
        const DepthPixel& pixel = depth.pixels(2 * x, 2 * y);
        const auto nearest = [&](int step) {
          return (&pixel)[step].inverse_depth + kFreeSigmas * (&pixel)[step].sigma;
        };
        const float inverse_m = std::max(std::max(nearest(0), nearest(1)),
                                         std::max(nearest(depth.pixels.width), nearest(depth.pixels.width + 1)));
        least(x, y) = 1 / std::max(inverse_m * cell_m, 1 / options.reach_cells);
        if (!pixel.is_known()) continue;
        signs(x, y) = pixel.is_confirmed ? 1 : -1;
        tiles_(x / kTile, y / kTile) = std::max(tiles_(x / kTile, y / kTile), least(x, y));
      }
    }
    levels_.resize(kClearanceLevels * least.values.size());
    for (int level = 0; level < kClearanceLevels; ++level) {
      widen(least, std::max((1 << level) / 2, 1));
      std::ranges::transform(least.values, signs.values, &levels_[level * least.values.size()], std::multiplies());
    }
  }

  /// In the camera's frame: all that it can free.
  [[nodiscard]] Eigen::AlignedBox3f bounds() const {
    const float deepest = std::ranges::max(tiles_.values);
    const Eigen::Vector3f low(-camera_.centre_x - 1, -camera_.centre_y - 1, 0);
    const Eigen::Vector3f size(static_cast<float>(camera_.width + 1), static_cast<float>(camera_.height + 1),
                               camera_.focal_px);
    return {low * deepest / camera_.focal_px, (low + size) * deepest / camera_.focal_px};
  }

  /// False if no voxel within `radius` of `centre` can be missed.
  [[nodiscard]] bool may_reach(const Eigen::Vector3f& centre, float radius) const {
    if (centre.z() < 2 * radius) return centre.z() > -radius && centre.norm() < 6 * radius;
    const Eigen::Array2f at = (centre.head<2>().array() * (camera_.focal_px / centre.z()) +
                               Eigen::Array2f(camera_.centre_x, camera_.centre_y)) /
                              kTile;
    const float spread = radius * camera_.focal_px * centre.norm() / (centre.z() * (centre.z() - radius) * kTile);
    const Eigen::Array2i low = (at - spread).max(0).cast<int>();
    const Eigen::Array2i end = (at + spread + 1).cast<int>().min(Eigen::Array2i(tiles_.width, tiles_.height));
    for (int y = low.y(); y < end.y(); ++y) {
      for (int x = low.x(); x < end.x(); ++x) {
        if (tiles_(x, y) > centre.z() - radius) return true;
      }
    }
    return false;
  }

  bool carve(const Eigen::Vector3f& first, const Eigen::Matrix3f& steps, Evidence* evidence) const {
    return carve_block(levels_.data(), camera_, as_floats(first),
                       {as_floats(steps.col(0)), as_floats(steps.col(1)), as_floats(steps.col(2))}, miss_evidence_,
                       kLeastEvidence, evidence);
  }

 private:
  static constexpr int kTile = 8;

  int miss_evidence_;
  KernelCamera camera_;
  Plane<float> tiles_;  ///< The most in each square of pixels.
  std::vector<float> levels_;
};

/// `T_grid_camera` is in cells.
void carve(const DepthMap& depth, const Pose& T_grid_camera, const IntegrationOptions& options, VoxelGrid& grid) {
  const Clearance clearance(depth, grid.cell_m(), options);
  const Eigen::Matrix3f steps = T_grid_camera.rotation.conjugate().toRotationMatrix().cast<float>();
  const Eigen::Vector3f eye = T_grid_camera.translation.cast<float>();
  const Eigen::Vector3f to_middle = steps * Eigen::Vector3f::Constant((VoxelBlock::kSide - 1) / 2.0F);
  const Eigen::AlignedBox3f box = moved_box(clearance.bounds(), T_grid_camera);
  const auto carve_at = [&](const VoxelIndex& index) {
    const Eigen::Vector3f first = steps * (((index * VoxelBlock::kSide).cast<float>() + 0.5F).matrix() - eye);
    const Eigen::Vector3f middle = first + to_middle;
    if (middle.norm() > options.reach_cells || !clearance.may_reach(middle, to_middle.norm())) return;
    if (grid.find(index) != nullptr) {
      clearance.carve(first, steps, grid.block(index).evidence.data());
    } else if (std::array<Evidence, VoxelBlock::kVoxels> fresh{}; clearance.carve(first, steps, fresh.data())) {
      grid.block(index).evidence = fresh;
    }
  };
  for_each_index(VoxelBlock::holding(VoxelGrid::round_down(box.min().array().max(eye.array() - kReachCells))),
                 VoxelBlock::holding(VoxelGrid::round_down(box.max().array().min(eye.array() + kReachCells))),
                 carve_at);
}

}  // namespace

void integrate_depth(const DepthMap& depth, const Pose& T_grid_camera, VoxelGrid& grid,
                     const IntegrationOptions& options) {
  const Pose in_cells{T_grid_camera.rotation, T_grid_camera.translation / grid.cell_m()};
  const Vector3 origin = in_cells.translation.array().floor();
  std::vector<VoxelHit> hits =
      collect_hits(depth, {in_cells.rotation, in_cells.translation - origin}, grid.cell_m(), options.reach_cells);
  const auto point_of = [&](const VoxelHit& hit) -> Eigen::Vector3f {
    return (origin.cast<float>() + hit.sum.head<3>().matrix() / hit.sum.w()) * grid.cell_m();
  };
  if (options.is_own) std::erase_if(hits, [&](const VoxelHit& hit) { return options.is_own(point_of(hit)); });
  const auto for_each_hit = [&](const auto& visit) {
    VoxelBlock* block = nullptr;
    for (VoxelHit& hit : hits) {
      const VoxelIndex voxel = origin.array().cast<int>() + hit.offset();
      if (block == nullptr || (block->index != VoxelBlock::holding(voxel)).any())
        block = &grid.block(VoxelBlock::holding(voxel));
      visit(hit, *block, VoxelBlock::place_of(voxel));
    }
  };
  // A voxel that has a point in it is not carved.
  for_each_hit([](VoxelHit& hit, const VoxelBlock& block, int place) { hit.before = block.evidence[place]; });
  carve(depth, in_cells, options, grid);
  for_each_hit([&](const VoxelHit& hit, VoxelBlock& block, int place) {
    const bool is_plain = hit.sum.w() >= kEnoughCover && hit.offset().matrix().cast<float>().norm() < kNearCells;
    const int before = is_plain ? std::max<int>(hit.before, 0) : hit.before;
    block.evidence[place] = static_cast<Evidence>(std::min<int>(before + hit.gain(), kMostEvidence));
    if (hit.gain() == 0) return;
    Surface& surface = block.surface(place);
    surface.weight = std::min(surface.weight, kMostSurfaceWeight);
    surface.add(point_of(hit), Eigen::Vector3f(hit.colour[0], hit.colour[1], hit.colour[2]), hit.sum.w());
  });
}

}  // namespace cairn
