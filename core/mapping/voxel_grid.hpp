#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "core/geometry/pose.hpp"

namespace cairn {

/// Voxel (i, j, k) spans from those multiples of the cell's size to the next.
using VoxelIndex = Eigen::Array3i;

/// For a voxel being occupied, like log odds. Between the two thresholds the voxel is unknown.
using Evidence = std::int8_t;
constexpr Evidence kOccupiedFrom = 24;
constexpr Evidence kFreeFrom = -16;
/// The limits set how long a change takes to show.
constexpr Evidence kMostEvidence = 80;
constexpr Evidence kLeastEvidence = -64;

/// The mean of the points that fell in a voxel.
struct Surface {
  Eigen::Vector3f position = Eigen::Vector3f::Zero();
  Eigen::Vector3f colour = Eigen::Vector3f::Zero();  ///< 0 to 255.
  float weight = 0;
  std::uint16_t voxel = 0;  ///< In its block.

  void add(const Eigen::Vector3f& point, const Eigen::Vector3f& its_colour, float its_weight) {
    weight += its_weight;
    position += (point - position) * (its_weight / weight);
    colour += (its_colour - colour) * (its_weight / weight);
  }
};

/// A cube of voxels, x fastest and z slowest.
struct VoxelBlock {
  static constexpr int kShift = 3;
  static constexpr int kSide = 1 << kShift;
  static constexpr int kVoxels = kSide * kSide * kSide;

  static VoxelIndex holding(const VoxelIndex& voxel) {
    return {voxel.x() >> kShift, voxel.y() >> kShift, voxel.z() >> kShift};
  }
  static int place_of(const VoxelIndex& voxel) {
    return (voxel.x() & (kSide - 1)) + kSide * ((voxel.y() & (kSide - 1)) + kSide * (voxel.z() & (kSide - 1)));
  }

  [[nodiscard]] VoxelIndex voxel_at(int place) const {
    return index * kSide + VoxelIndex(place % kSide, place / kSide % kSide, place / (kSide * kSide));
  }

  /// Null if no point ever fell there.
  [[nodiscard]] const Surface* find_surface(int place) const {
    return slots.empty() || slots[place] == 0 ? nullptr : &surfaces[slots[place] - 1];
  }
  Surface& surface(int place);

  VoxelIndex index = VoxelIndex::Zero();
  std::array<Evidence, kVoxels> evidence{};
  std::vector<Surface> surfaces;     ///< Every voxel with evidence above 0 has one.
  std::vector<std::uint16_t> slots;  ///< Empty, or for each voxel 0 or one more than its index in `surfaces`.
};

/// Space in which only the blocks that were seen take memory. The rest is unknown.
class VoxelGrid {
 public:
  explicit VoxelGrid(float cell_m) : cell_m_(cell_m) {}

  [[nodiscard]] float cell_m() const { return cell_m_; }
  [[nodiscard]] VoxelIndex voxel_of(const Eigen::Vector3f& point) const {
    return round_down(point.array() * (1 / cell_m_));
  }
  [[nodiscard]] Eigen::Vector3f centre_of(const VoxelIndex& voxel) const {
    return (voxel.cast<float>() + 0.5F) * cell_m_;
  }

  /// In the order in which they were made.
  [[nodiscard]] const std::vector<VoxelBlock>& blocks() const { return blocks_; }
  [[nodiscard]] const VoxelBlock* find(const VoxelIndex& block) const;
  /// Makes it if need be. The reference lasts until another is made.
  VoxelBlock& block(const VoxelIndex& index);

  /// Calls `visit` with the `Surface` of each occupied voxel.
  template <typename Visit>
  void for_each_surface(const Visit& visit) const {
    for (const VoxelBlock& block : blocks_) {
      for (const Surface& surface : block.surfaces) {
        if (block.evidence[surface.voxel] >= kOccupiedFrom) visit(surface);
      }
    }
  }

  /// Of its blocks, in metres.
  [[nodiscard]] Eigen::AlignedBox3f bounds() const;

  /// Adds a `newer` grid of the same cell size, within `window`, which is widened to whole blocks. Where the two
  /// disagree the newer counts for more, so a thing that has gone is cleared.
  void overlay(const VoxelGrid& newer, const Pose& T_this_newer, const Eigen::AlignedBox3f& window);

  static VoxelIndex round_down(const Eigen::Array3f& value) {
    const auto one = [](float x) {
      return static_cast<int>(x) - (x < static_cast<float>(static_cast<int>(x)) ? 1 : 0);
    };
    return {one(value.x()), one(value.y()), one(value.z())};
  }

 private:
  float cell_m_;
  std::vector<VoxelBlock> blocks_;
  std::unordered_map<std::uint64_t, std::size_t> places_;
};

/// The smallest box that holds `box` after `T_new_old`.
Eigen::AlignedBox3f moved_box(const Eigen::AlignedBox3f& box, const Pose& T_new_old);

/// Calls `visit` with each index from `low` to `high`, both included.
template <typename Visit>
void for_each_index(const VoxelIndex& low, const VoxelIndex& high, const Visit& visit) {
  for (int z = low.z(); z <= high.z(); ++z) {
    for (int y = low.y(); y <= high.y(); ++y) {
      for (int x = low.x(); x <= high.x(); ++x) visit(VoxelIndex(x, y, z));
    }
  }
}

/// A larger cell is as occupied as the most occupied of those in it.
VoxelGrid coarsened(const VoxelGrid& fine, float cell_m);

}  // namespace cairn
