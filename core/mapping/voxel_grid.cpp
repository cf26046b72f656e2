#include "core/mapping/voxel_grid.hpp"

#include <algorithm>
#include <cstdlib>

namespace cairn {
namespace {

using Evidences = std::array<Evidence, VoxelBlock::kVoxels>;

std::uint64_t key_of(const VoxelIndex& block) {
  const auto bits = [](int value) { return static_cast<std::uint64_t>(value) & 0x1FFFFFU; };
  return bits(block.x()) | bits(block.y()) << 21U | bits(block.z()) << 42U;
}

/// The evidence for free space that `source` has at the centres of a block's voxels. False if there is none.
/// `first` is the first centre and `steps` lead to the others, in voxels of `source`.
bool gather_free(const VoxelGrid& source, const Eigen::Vector3f& first, const Eigen::Matrix3f& steps,
                 Evidences& found) {
  const Eigen::Array3f middle = first + steps * Eigen::Vector3f::Constant((VoxelBlock::kSide - 1) / 2.0F);
  const Eigen::Array3f reach = steps.cwiseAbs().rowwise().sum().array() * ((VoxelBlock::kSide - 1) / 2.0F) + 0.01F;
  const VoxelIndex low = VoxelBlock::holding(VoxelGrid::round_down(middle - reach));
  static constexpr Evidences kUnknown{};
  std::array<const Evidence*, 27> near{};
  near.fill(kUnknown.data());
  bool is_any = false;
  for_each_index(low, VoxelBlock::holding(VoxelGrid::round_down(middle + reach)), [&](const VoxelIndex& index) {
    const VoxelBlock* const block = source.find(index);
    if (block == nullptr) return;
    near[((index - low) * VoxelIndex(1, 3, 9)).sum()] = block->evidence.data();
    is_any = true;
  });
  if (!is_any) return false;

  // In fixed point, from the corner of the first of those blocks.
  constexpr int kBits = 16;
  const VoxelIndex origin = ((first.array() - (low * VoxelBlock::kSide).cast<float>()) * (1 << kBits)).cast<int>();
  const Eigen::Array33i step = (steps.array() * (1 << kBits)).cast<int>();
  Evidence* out = found.data();
  Evidence any = 0;
  for (int row = 0; row < VoxelBlock::kSide * VoxelBlock::kSide; ++row) {
    VoxelIndex at = origin + step.col(1) * (row % VoxelBlock::kSide) + step.col(2) * (row / VoxelBlock::kSide);
    for (int x = 0; x < VoxelBlock::kSide; ++x, at += step.col(0)) {
      const VoxelIndex voxel(at.x() >> kBits, at.y() >> kBits, at.z() >> kBits);
      const Evidence* const block = near[(VoxelBlock::holding(voxel) * VoxelIndex(1, 3, 9)).sum()];
      *out = std::min<Evidence>(block[VoxelBlock::place_of(voxel)], 0);
      any = std::min(any, *out++);
    }
  }
  return any < 0;
}

/// Surfaces move by their points and not by their voxels, so none is lost or blurred between two lattices.
VoxelGrid scatter_surfaces(const VoxelGrid& source, const Pose& T_new_source, const Eigen::AlignedBox3f& window) {
  const Eigen::Matrix3f rotation = T_new_source.rotation.toRotationMatrix().cast<float>();
  const Eigen::Vector3f shift = T_new_source.translation.cast<float>();
  VoxelGrid moved(source.cell_m());
  VoxelBlock* target = nullptr;
  for (const VoxelBlock& block : source.blocks()) {
    const Eigen::Vector3f middle =
        rotation * source.centre_of(block.index * VoxelBlock::kSide + VoxelBlock::kSide / 2) + shift;
    if (block.surfaces.empty() || window.exteriorDistance(middle) > VoxelBlock::kSide * source.cell_m()) continue;
    for (const Surface& surface : block.surfaces) {
      const Evidence evidence = block.evidence[surface.voxel];
      if (evidence <= 0) continue;
      const Eigen::Vector3f point = rotation * surface.position + shift;
      const VoxelIndex voxel = moved.voxel_of(point);
      if (target == nullptr || (target->index != VoxelBlock::holding(voxel)).any())
        target = &moved.block(VoxelBlock::holding(voxel));
      const int place = VoxelBlock::place_of(voxel);
      target->evidence[place] = std::max(target->evidence[place], evidence);
      target->surface(place).add(point, surface.colour, evidence);
    }
  }
  return moved;
}

Evidence merged(int older, int newer) {
  if (older * newer < 0) older -= older * std::min(std::abs(newer), -kLeastEvidence) / -kLeastEvidence;
  return static_cast<Evidence>(std::clamp<int>(older + newer, kLeastEvidence, kMostEvidence));
}

}  // namespace

Surface& VoxelBlock::surface(int place) {
  slots.resize(kVoxels);
  if (slots[place] == 0) {
    surfaces.push_back({.voxel = static_cast<std::uint16_t>(place)});
    slots[place] = static_cast<std::uint16_t>(surfaces.size());
  }
  return surfaces[slots[place] - 1];
}

const VoxelBlock* VoxelGrid::find(const VoxelIndex& block) const {
  const auto found = places_.find(key_of(block));
  return found == places_.end() ? nullptr : &blocks_[found->second];
}

VoxelBlock& VoxelGrid::block(const VoxelIndex& index) {
  const auto [found, is_new] = places_.try_emplace(key_of(index), blocks_.size());
  if (is_new) blocks_.emplace_back().index = index;
  return blocks_[found->second];
}

Eigen::AlignedBox3f VoxelGrid::bounds() const {
  Eigen::AlignedBox3f box;
  for (const VoxelBlock& block : blocks_) {
    for (const int corner : {0, 1})
      box.extend(Eigen::Vector3f((block.index + corner).cast<float>() * (VoxelBlock::kSide * cell_m_)));
  }
  return box;
}

void VoxelGrid::overlay(const VoxelGrid& newer, const Pose& T_this_newer, const Eigen::AlignedBox3f& window) {
  const Eigen::AlignedBox3f shared = moved_box(newer.bounds(), T_this_newer).intersection(window);
  if (shared.isEmpty()) return;
  const VoxelIndex low = VoxelBlock::holding(voxel_of(shared.min()));
  const VoxelIndex high = VoxelBlock::holding(voxel_of(shared.max()));
  const VoxelGrid surfaces = scatter_surfaces(
      newer, T_this_newer, {centre_of(low * VoxelBlock::kSide), centre_of((high + 1) * VoxelBlock::kSide)});
  const Pose T_newer_this = T_this_newer.inverse();
  const Eigen::Matrix3f steps = T_newer_this.rotation.toRotationMatrix().cast<float>();
  for_each_index(low, high, [&](const VoxelIndex& index) {
    Evidences found{};
    const Vector3 first = T_newer_this * Vector3(centre_of(index * VoxelBlock::kSide).cast<double>());
    const VoxelBlock* const solid = surfaces.find(index);
    if (!gather_free(newer, first.cast<float>() / cell_m_, steps, found) && solid == nullptr) return;
    VoxelBlock& target = block(index);
    for (std::size_t i = 0; solid != nullptr && i < solid->surfaces.size(); ++i) {
      const Surface& surface = solid->surfaces[i];
      found[surface.voxel] = solid->evidence[surface.voxel];
      target.surface(surface.voxel).add(surface.position, surface.colour, surface.weight);
    }
    std::ranges::transform(target.evidence, found, target.evidence.begin(), merged);
  });
}

VoxelGrid coarsened(const VoxelGrid& fine, float cell_m) {
  VoxelGrid coarse(cell_m);
  for (const VoxelBlock& block : fine.blocks()) {
    for (int place = 0; place < VoxelBlock::kVoxels; ++place) {
      const Evidence evidence = block.evidence[place];
      if (evidence == 0) continue;
      const Surface* const surface = evidence > 0 ? block.find_surface(place) : nullptr;
      const VoxelIndex cell = coarse.voxel_of(surface ? surface->position : fine.centre_of(block.voxel_at(place)));
      VoxelBlock& target = coarse.block(VoxelBlock::holding(cell));
      Evidence& known = target.evidence[VoxelBlock::place_of(cell)];
      known = known == 0 ? evidence : std::max(known, evidence);
      if (surface) target.surface(VoxelBlock::place_of(cell)).add(surface->position, surface->colour, surface->weight);
    }
  }
  return coarse;
}

Eigen::AlignedBox3f moved_box(const Eigen::AlignedBox3f& box, const Pose& T_new_old) {
  if (box.isEmpty()) return box;
  const Eigen::Vector3f middle = (T_new_old * Vector3(box.center().cast<double>())).cast<float>();
  const Eigen::Vector3f half = T_new_old.rotation.toRotationMatrix().cast<float>().cwiseAbs() * box.sizes() / 2;
  return {middle - half, middle + half};
}

}  // namespace cairn
