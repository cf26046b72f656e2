#include "core/mapping/terrain.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// A column is read from this many blocks below the camera's to as many above.
constexpr int kReachBlocks = 6;
constexpr int kColumnCells = (2 * kReachBlocks + 1) * VoxelBlock::kSide;
/// A step is judged between cells up to this far apart, since its face is seldom mapped as one sharp edge.
constexpr int kStepCells = 2;
/// How far the level of the ground is carried to an obstacle whose own foot was not seen.
constexpr int kCarryCells = 6;
/// Under the robot, so that a shadow behind a pebble does not close a road.
constexpr float kLeastKnownShare = 0.85F;

int radius_cells(const MapSettings& settings) {
  return static_cast<int>(std::ceil(settings.robot_radius_m / settings.cell_m));
}
int margin_cells(const MapSettings& settings) { return radius_cells(settings) + kStepCells + kCarryCells; }

/// The blocks above one square of the ground.
struct Stack {
  std::array<const VoxelBlock*, 2 * kReachBlocks + 1> blocks{};
  int first_z = 0;  ///< Of its voxels.
  float camera_m = 0;
};

/// The voxels above one cell.
class Column {
 public:
  Column(const Stack& stack, int x, int y, float cell_m)
      : stack_(stack), place_(VoxelBlock::place_of({x, y, 0})), cell_m_(cell_m) {}

  [[nodiscard]] int level_of(float z_m) const { return static_cast<int>(std::floor(z_m / cell_m_)) - stack_.first_z; }
  [[nodiscard]] bool is_occupied(int level) const { return evidence(level) >= kOccupiedFrom; }
  [[nodiscard]] bool is_free(int level) const { return evidence(level) <= kFreeFrom; }
  [[nodiscard]] float camera_m() const { return stack_.camera_m; }

  /// Of an occupied voxel.
  [[nodiscard]] const Surface& surface(int level) const {
    return *stack_.blocks[level / VoxelBlock::kSide]->find_surface(place(level));
  }

  /// The highest surface below the camera that is not an underside, or else the lowest above with open air on it.
  [[nodiscard]] float ground_m() const {
    const int camera = level_of(camera_m());
    for (int level = camera - 1; level >= 0; --level) {
      if (block_of(level) == nullptr) level -= level % VoxelBlock::kSide;
      if (!is_occupied(level) || is_occupied(level + 1)) continue;
      if (is_free(level + 1) || is_free(level + 2) || is_free(level + 3)) return top_m(level);
    }
    for (int level = camera; level < kColumnCells && !is_free(level); ++level) {
      if (block_of(level) == nullptr) level += VoxelBlock::kSide - 1 - level % VoxelBlock::kSide;
      if (is_occupied(level) && (is_free(level + 1) || is_free(level + 2))) return top_m(level);
    }
    return NAN;
  }

 private:
  [[nodiscard]] int place(int level) const {
    return place_ + level % VoxelBlock::kSide * VoxelBlock::kSide * VoxelBlock::kSide;
  }

  [[nodiscard]] const VoxelBlock* block_of(int level) const {
    return level >= 0 && level < kColumnCells ? stack_.blocks[level / VoxelBlock::kSide] : nullptr;
  }

  [[nodiscard]] Evidence evidence(int level) const {
    const VoxelBlock* const block = block_of(level);
    return block == nullptr ? Evidence{0} : block->evidence[place(level)];
  }

  /// A surface near a voxel's floor leaves points on both sides of it.
  [[nodiscard]] float top_m(int level) const {
    Surface top = surface(level);
    if (is_occupied(level - 1) && top.position.z() - surface(level - 1).position.z() < cell_m_ / 2)
      top.add(surface(level - 1).position, top.colour, surface(level - 1).weight);
    return top.position.z();
  }

  const Stack& stack_;
  int place_;
  float cell_m_;
};

/// The window with its margin.
class Survey {
 public:
  Survey(const VoxelGrid& grid, std::span<const Eigen::Vector3f> path, const CellWindow& window,
         const MapSettings& settings)
      : settings_(settings),
        cell_m_(grid.cell_m()),
        step_m_(static_cast<float>(settings.step_m)),
        rise_m_(cell_m_ * static_cast<float>(std::tan(radians(settings.slope_deg)))),
        first_(window.first - margin_cells(settings)),
        cells_(window.size.x() + 2 * margin_cells(settings), window.size.y() + 2 * margin_cells(settings)),
        first_block_(VoxelBlock::holding({first_.x(), first_.y(), 0})),
        stacks_(cells_.width / VoxelBlock::kSide + 2, cells_.height / VoxelBlock::kSide + 2) {
    for_each(stacks_, [&](int x, int y) { stacks_(x, y) = stack_at(grid, path, first_block_ + VoxelIndex(x, y, 0)); });
    for_each(cells_, [&](int x, int y) { cells_(x, y).ground_m = column(x, y).ground_m(); });
    close_pinholes();
    const Plane<float> near = bearing_level();
    const Plane<float> carried = carry(near);
    for_each(cells_, [&](int x, int y) { judge(x, y, near(x, y), carried(x, y)); });
  }

  /// With the whole robot on it.
  [[nodiscard]] TerrainCell under_robot(int x, int y) const {
    TerrainCell cell = cells_(x, y);
    if (cell.footing != Footing::kTight) return cell;
    const int reach = radius_cells(settings_);
    const double radius = settings_.robot_radius_m / settings_.cell_m;
    Matrix3 moments = Matrix3::Zero();
    Vector3 heights = Vector3::Zero();
    double area = 0;
    bool is_blocked = false;
    for (int dy = -reach; dy <= reach; ++dy) {
      for (int dx = -reach; dx <= reach; ++dx) {
        if (dx * dx + dy * dy > std::max(radius * radius + 1e-6, 1.0)) continue;
        ++area;
        const TerrainCell& other = cells_(x + dx, y + dy);
        is_blocked |= other.footing == Footing::kObstacle || other.footing == Footing::kDrop;
        if (other.footing != Footing::kTight) continue;
        const Vector3 place(dx, dy, 1);
        moments += place * place.transpose();
        heights += place * (other.ground_m - cell.ground_m);
      }
    }
    if (is_blocked || moments(2, 2) < kLeastKnownShare * area) return cell;
    cell.footing = (moments.inverse() * heights).head<2>().norm() > rise_m_ ? Footing::kSteep : Footing::kDrivable;
    return cell;
  }

 private:
  template <typename Value, typename Visit>
  static void for_each(const Plane<Value>& plane, const Visit& visit) {
    for (int y = 0; y < plane.height; ++y) {
      for (int x = 0; x < plane.width; ++x) visit(x, y);
    }
  }

  static Stack stack_at(const VoxelGrid& grid, std::span<const Eigen::Vector3f> path, VoxelIndex block) {
    const Eigen::Vector3f middle = grid.centre_of(block * VoxelBlock::kSide + VoxelBlock::kSide / 2);
    Stack stack;
    float nearest_m = INFINITY;
    for (const Eigen::Vector3f& camera : path) {
      // Of two passes over one spot, the later decides the level.
      const float distance_m = (camera - middle).head<2>().norm();
      if (distance_m < nearest_m + VoxelBlock::kSide * grid.cell_m()) stack.camera_m = camera.z();
      nearest_m = std::min(nearest_m, distance_m);
    }
    block.z() = VoxelBlock::holding(grid.voxel_of({0, 0, stack.camera_m})).z() - kReachBlocks;
    stack.first_z = block.z() * VoxelBlock::kSide;
    for (const VoxelBlock*& found : stack.blocks) {
      found = grid.find(block);
      ++block.z();
    }
    return stack;
  }

  [[nodiscard]] Column column(int x, int y) const {
    const VoxelIndex voxel(first_.x() + x, first_.y() + y, 0);
    const VoxelIndex block = VoxelBlock::holding(voxel) - first_block_;
    return {stacks_(block.x(), block.y()), voxel.x(), voxel.y(), cell_m_};
  }

  /// A gap of one cell in level ground bears the robot as well. Turning a submap's lattice leaves many.
  void close_pinholes() {
    const Plane<TerrainCell> seen = cells_;
    for_each(cells_, [&](int x, int y) {
      if (!std::isnan(seen(x, y).ground_m) || !seen.contains(x - 1, y - 1) || !seen.contains(x + 1, y + 1)) return;
      for (const int dx : {0, 1}) {
        const float before = seen(x - dx, y - 1 + dx).ground_m;
        const float after = seen(x + dx, y + 1 - dx).ground_m;
        if (!(std::abs(after - before) < 2 * rise_m_)) continue;
        const Column voxels = column(x, y);
        if (!voxels.is_free(voxels.level_of(std::min(before, after)) - 1)) cells_(x, y).ground_m = (before + after) / 2;
      }
    });
  }

  /// The highest that the ground could be at each cell, if a slope led up to it from the ground close by.
  [[nodiscard]] Plane<float> bearing_level() const {
    Plane<float> level(cells_.width, cells_.height, NAN);
    for (int dy = -kStepCells; dy <= kStepCells; ++dy) {
      for (int dx = -kStepCells; dx <= kStepCells; ++dx) {
        // Within the step's own width a slope is part of the step.
        const float rise_m =
            rise_m_ * std::max(std::hypot(static_cast<float>(dx), static_cast<float>(dy)) - kStepCells, 0.0F);
        for_each(level, [&](int x, int y) {
          if (!cells_.contains(x + dx, y + dy)) return;
          const float other = cells_(x + dx, y + dy).ground_m + rise_m;
          if (std::isnan(level(x, y)) || other < level(x, y)) level(x, y) = other;
        });
      }
    }
    return level;
  }

  static Plane<float> carry(Plane<float> level) {
    for (int round = 0; round < kCarryCells; ++round) {
      const Plane<float> known = level;
      for_each(level, [&](int x, int y) {
        if (!std::isnan(known(x, y))) return;
        for (const auto& [dx, dy] : {std::pair(-1, 0), {1, 0}, {0, -1}, {0, 1}}) {
          if (known.contains(x + dx, y + dy)) level(x, y) = std::fmin(level(x, y), known(x + dx, y + dy));
        }
      });
    }
    return level;
  }

  /// Leaves clear ground as `kTight`.
  void judge(int x, int y, float near_m, float carried_m) {
    TerrainCell& cell = cells_(x, y);
    const Column voxels = column(x, y);
    const auto height_m = static_cast<float>(settings_.robot_height_m);
    // With no ground in sight, whatever is about level with the camera is in the way.
    const float base_m = std::isnan(carried_m) ? voxels.camera_m() - height_m / 2 - step_m_ : carried_m;
    const float roof_m = std::fmax(base_m, cell.ground_m) + height_m + (std::isnan(carried_m) ? step_m_ : 0);
    for (int level = voxels.level_of(base_m + step_m_); level <= voxels.level_of(roof_m); ++level) {
      const float z_m = voxels.is_occupied(level) ? voxels.surface(level).position.z() : NAN;
      if (!(z_m > base_m + step_m_ && z_m < roof_m)) continue;
      cell.footing = Footing::kObstacle;
      cell.top_m = z_m;
    }
    if (cell.footing == Footing::kObstacle) {
      for (int level = voxels.level_of(cell.top_m), gap = 0; gap < 4; ++level, ++gap) {
        if (!voxels.is_occupied(level)) continue;
        cell.top_m = voxels.surface(level).position.z();
        gap = 0;
      }
    } else if (!std::isnan(cell.ground_m)) {
      bool is_clear = true;
      for (int level = voxels.level_of(cell.ground_m + step_m_) + 1; level < voxels.level_of(roof_m); ++level)
        is_clear &= voxels.is_free(level);
      if (is_clear) cell.footing = Footing::kTight;
    } else if (near_m < voxels.camera_m() - step_m_) {
      const int level = voxels.level_of(near_m - step_m_);
      if (voxels.is_free(level) || voxels.is_free(level - 1)) cell.footing = Footing::kDrop;
    }
  }

  const MapSettings& settings_;
  float cell_m_;
  float step_m_;
  float rise_m_;  ///< Over one cell, at the slope limit.
  Eigen::Array2i first_;
  Plane<TerrainCell> cells_;
  VoxelIndex first_block_;
  Plane<Stack> stacks_;
};

}  // namespace

Eigen::AlignedBox3f terrain_source(const CellWindow& window, const MapSettings& settings) {
  const auto cell_m = static_cast<float>(settings.cell_m);
  const Eigen::Array2f low = ((window.first - margin_cells(settings)).cast<float>() + 0.5F) * cell_m;
  const Eigen::Array2f high = ((window.first + window.size + margin_cells(settings)).cast<float>() - 0.5F) * cell_m;
  return {Eigen::Vector3f(low.x(), low.y(), -INFINITY), Eigen::Vector3f(high.x(), high.y(), INFINITY)};
}

Plane<TerrainCell> assess_terrain(const VoxelGrid& grid, std::span<const Eigen::Vector3f> path,
                                  const CellWindow& window, const MapSettings& settings) {
  const Survey survey(grid, path, window, settings);
  const int margin = margin_cells(settings);
  Plane<TerrainCell> cells(window.size.x(), window.size.y());
  for (int y = 0; y < cells.height; ++y) {
    for (int x = 0; x < cells.width; ++x) cells(x, y) = survey.under_robot(x + margin, y + margin);
  }
  return cells;
}

}  // namespace cairn
