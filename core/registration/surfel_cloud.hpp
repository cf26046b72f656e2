#pragma once

#include <memory>
#include <vector>

#include "core/mapping/submap.hpp"

namespace cairn {

/// Two surfels whose normals differ by more are not of one surface.
constexpr float kLeastNormalCosine = 0.8F;

/// A cell of a surface, described in a way that does not depend on the side from which it was passed.
struct Surfel {
  Eigen::Vector3f position;
  Eigen::Vector3f normal = Eigen::Vector3f::Zero();  ///< Out of the surface. Zero at an edge or a corner.
  /// How much lighter it is than the surface around it, in the cloud's own standard deviations. That takes out the
  /// lamp and the exposure.
  float contrast = 0;
  Eigen::Vector3f slope = Eigen::Vector3f::Zero();  ///< Of the contrast, per metre.

  [[nodiscard]] bool is_flat() const { return !normal.isZero(0); }
  [[nodiscard]] float contrast_at(const Eigen::Vector3f& point) const { return contrast + slope.dot(point - position); }
};

/// The surfaces that a submap saw from near by, in its own frame.
class SurfelCloud {
 public:
  SurfelCloud(const SubmapOutline& outline, std::shared_ptr<const VoxelGrid> voxels);

  [[nodiscard]] const std::vector<Surfel>& surfels() const { return surfels_; }
  [[nodiscard]] float cell_m() const { return voxels_->cell_m(); }

  /// The nearest in the point's cell or in one that touches it. Null if there is none.
  [[nodiscard]] const Surfel* near(const Eigen::Vector3f& point) const;

  /// Whether the submap saw through that point from near by, and saw nothing within two cells of it.
  [[nodiscard]] bool is_empty_at(const Eigen::Vector3f& point) const;

 private:
  [[nodiscard]] const Eigen::Vector3f& nearest_eye(const Eigen::Vector3f& point) const;
  [[nodiscard]] bool is_in_reach(const Eigen::Vector3f& point) const;
  [[nodiscard]] std::size_t slot_of(const VoxelIndex& cell) const;
  template <typename Visit>
  void for_each_around(const Surfel& middle, int reach_cells, const Visit& visit) const;
  void find_normals();
  [[nodiscard]] float contrast_of(const Surfel& surfel) const;
  void find_contrasts();
  void spread_to_neighbours();

  std::vector<Eigen::Vector3f> eyes_;
  std::shared_ptr<const VoxelGrid> voxels_;
  std::vector<Surfel> surfels_;
  VoxelIndex low_ = VoxelIndex::Zero();
  VoxelIndex size_ = VoxelIndex::Zero();
  std::vector<std::uint16_t> slots_;  ///< For each cell of that box: 0, or one more than an index into `surfels_`.
};

}  // namespace cairn
