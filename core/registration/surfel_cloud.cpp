#include "core/registration/surfel_cloud.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace cairn {
namespace {

using Eigen::Matrix3f;
using Eigen::Vector3f;

/// From the camera's path. Further off, a pixel of the depth map is wider than a cell, and the texture is lost.
/// An error in depth there also clears the cells of a wall that is seen at a slant.
constexpr float kSurfelReachCells = 60;
constexpr int kMarginCells = 3;  ///< Around the surfels, so that no neighbourhood leaves the box.

}  // namespace

SurfelCloud::SurfelCloud(const SubmapOutline& outline, std::shared_ptr<const VoxelGrid> voxels)
    : eyes_(outline.path), voxels_(std::move(voxels)) {
  Eigen::AlignedBox3i box;
  voxels_->for_each_surface([&](const Surface& surface) {
    if (!is_in_reach(surface.position) || surfels_.size() == UINT16_MAX) return;
    constexpr float kDarkLevels = 4;  // Below this a pixel is mostly noise.
    surfels_.push_back({.position = surface.position, .contrast = std::log(surface.colour.mean() + kDarkLevels)});
    box.extend(voxels_->voxel_of(surface.position).matrix());
  });
  if (surfels_.empty()) return;
  low_ = box.min().array() - kMarginCells;
  size_ = box.sizes().array() + 1 + 2 * kMarginCells;
  slots_.resize(static_cast<std::size_t>(size_.prod()));
  for (std::size_t at = 0; at < surfels_.size(); ++at)
    slots_[slot_of(voxels_->voxel_of(surfels_[at].position))] = static_cast<std::uint16_t>(at + 1);
  find_normals();
  find_contrasts();
  spread_to_neighbours();
}

const Vector3f& SurfelCloud::nearest_eye(const Vector3f& point) const {
  return *std::ranges::min_element(eyes_, {}, [&](const Vector3f& eye) { return (eye - point).squaredNorm(); });
}

bool SurfelCloud::is_in_reach(const Vector3f& point) const {
  return (nearest_eye(point) - point).norm() <= kSurfelReachCells * cell_m();
}

std::size_t SurfelCloud::slot_of(const VoxelIndex& cell) const {
  const VoxelIndex at = cell - low_;
  return static_cast<std::size_t>(at.x()) + static_cast<std::size_t>(size_.x()) * (at.y() + size_.y() * at.z());
}

template <typename Visit>
void SurfelCloud::for_each_around(const Surfel& middle, int reach_cells, const Visit& visit) const {
  const VoxelIndex corner = voxels_->voxel_of(middle.position) - reach_cells;
  for (int z = 0; z <= 2 * reach_cells; ++z) {
    for (int y = 0; y <= 2 * reach_cells; ++y) {
      const std::uint16_t* const row = &slots_[slot_of(corner + VoxelIndex(0, y, z))];
      for (int x = 0; x <= 2 * reach_cells; ++x) {
        if (row[x] != 0) visit(surfels_[row[x] - 1]);
      }
    }
  }
}

void SurfelCloud::find_normals() {
  constexpr int kLeastNeighbours = 10;
  constexpr float kMostThickness = 0.2F;  // The variance across the plane, over the lesser one along it.
  for (Surfel& surfel : surfels_) {
    Vector3f sum = Vector3f::Zero();
    Matrix3f squares = Matrix3f::Zero();
    float count = 0;
    for_each_around(surfel, 2, [&](const Surfel& other) {
      const Vector3f offset = other.position - surfel.position;
      sum += offset;
      squares += offset * offset.transpose();
      ++count;
    });
    if (count < kLeastNeighbours) continue;
    Eigen::SelfAdjointEigenSolver<Matrix3f> axes;
    axes.computeDirect(squares - sum * sum.transpose() / count);
    if (!(axes.eigenvalues()[0] < kMostThickness * axes.eigenvalues()[1])) continue;
    surfel.normal = axes.eigenvectors().col(0);
    if (surfel.normal.dot(nearest_eye(surfel.position) - surfel.position) < 0) surfel.normal *= -1;
  }
}

/// A narrow blur, which hides where the cells' edges fell, less the light. That is a plane fitted to the grey levels of
/// the same surface, so that neither a corner nor the end of what was seen looks like a stripe.
float SurfelCloud::contrast_of(const Surfel& surfel) const {
  constexpr float kNarrowCells = 1.7F;
  constexpr float kWideCells = 3.9F;
  const Vector3f across = surfel.normal.unitOrthogonal();
  const Vector3f along = surfel.normal.cross(across);
  Matrix3f spread = Vector3f(0, 0.1F, 0.1F).asDiagonal();
  Vector3f pull = Vector3f::Zero();
  Vector3f narrow_place = Vector3f::Zero();
  float narrow_sum = 0;
  for_each_around(surfel, kMarginCells, [&](const Surfel& other) {
    if (other.normal.dot(surfel.normal) < kLeastNormalCosine) return;
    const Vector3f offset = (other.position - surfel.position) / cell_m();
    const auto weight = [&](float reach_cells) {
      const float rest = std::max(1 - offset.squaredNorm() / (reach_cells * reach_cells), 0.0F);
      return rest * rest;
    };
    const Vector3f place(1, across.dot(offset), along.dot(offset));
    const float level = other.contrast - surfel.contrast;
    spread += weight(kWideCells) * place * place.transpose();
    pull += weight(kWideCells) * level * place;
    narrow_place += weight(kNarrowCells) * place;
    narrow_sum += weight(kNarrowCells) * level;
  });
  return (narrow_sum - narrow_place.dot(spread.inverse() * pull)) / narrow_place[0];
}

void SurfelCloud::find_contrasts() {
  std::vector<float> contrasts;
  std::vector<float> sizes{0};
  for (const Surfel& surfel : surfels_) {
    contrasts.push_back(surfel.is_flat() ? contrast_of(surfel) : 0);
    if (surfel.is_flat()) sizes.push_back(std::abs(contrasts.back()));
  }
  const auto middle = sizes.begin() + std::ssize(sizes) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  const float sigma = std::max(1.48F * *middle, 1e-4F);
  constexpr float kMostSigmas = 2.5F;  // So that one glint does not outweigh a wall.
  for (std::size_t at = 0; at < surfels_.size(); ++at)
    surfels_[at].contrast = kMostSigmas * std::tanh(contrasts[at] / (kMostSigmas * sigma));

  for (Surfel& surfel : surfels_) {
    if (!surfel.is_flat()) continue;
    Matrix3f spread = Matrix3f::Identity() * (0.1F * cell_m() * cell_m());
    Vector3f pull = Vector3f::Zero();
    for_each_around(surfel, 1, [&](const Surfel& other) {
      Vector3f offset = other.position - surfel.position;
      offset -= surfel.normal * surfel.normal.dot(offset);
      spread += offset * offset.transpose();
      pull += offset * (other.contrast - surfel.contrast);
    });
    surfel.slope = spread.inverse() * pull;
  }
}

void SurfelCloud::spread_to_neighbours() {
  for (std::size_t at = 0; at < surfels_.size(); ++at) {
    const Vector3f& position = surfels_[at].position;
    const VoxelIndex own = voxels_->voxel_of(position);
    for_each_index(own - 1, own + 1, [&](const VoxelIndex& cell) {
      std::uint16_t& slot = slots_[slot_of(cell)];
      const Vector3f centre = voxels_->centre_of(cell);
      if (slot == 0 || (position - centre).squaredNorm() < (surfels_[slot - 1].position - centre).squaredNorm())
        slot = static_cast<std::uint16_t>(at + 1);
    });
  }
}

const Surfel* SurfelCloud::near(const Vector3f& point) const {
  const VoxelIndex cell = voxels_->voxel_of(point);
  if ((cell < low_).any() || (cell >= low_ + size_).any()) return nullptr;
  const std::uint16_t slot = slots_[slot_of(cell)];
  return slot == 0 ? nullptr : &surfels_[slot - 1];
}

bool SurfelCloud::is_empty_at(const Vector3f& point) const {
  const auto evidence = [this](const VoxelIndex& cell) {
    const VoxelBlock* const block = voxels_->find(VoxelBlock::holding(cell));
    return block == nullptr ? Evidence{0} : block->evidence[VoxelBlock::place_of(cell)];
  };
  const VoxelIndex cell = voxels_->voxel_of(point);
  for (int axis = 0; axis < 3; ++axis) {
    for (const int step : {-2, -1, 0, 1, 2}) {
      if (evidence(cell + step * Eigen::Vector3i::Unit(axis).array()) > kFreeFrom) return false;
    }
  }
  return is_in_reach(point);
}

}  // namespace cairn
