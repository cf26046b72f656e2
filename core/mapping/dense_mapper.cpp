#include "core/mapping/dense_mapper.hpp"

#include <utility>

#include "core/mapping/integration.hpp"

namespace cairn {
namespace {

/// A submap ends after this many cells of driving, or this far from where it began.
constexpr float kSubmapCells = 64;
constexpr std::size_t kMostPathPoints = 32;
constexpr float kPathStepCells = 4;
/// They cover all that is in reach of the robot, unless it has come back to it.
constexpr std::size_t kRecentSubmaps = 4;

}  // namespace

DenseMapper::DenseMapper(const StereoRig& rig, const std::array<Image, 2>& masks, Quaternion R_level_local,
                         SubmapOutline first)
    : rig_(rig),
      masks_(masks),
      rectified_for_(rig),
      camera_(rig, masks),
      settings_(first.settings),
      R_level_local_(std::move(R_level_local)),
      next_(std::move(first)) {}

DenseMapper::Recent& DenseMapper::submap_for(const DensePose& pose) {
  if (!recent_.empty()) {
    Recent& newest = recent_.back();
    const double away_m = (pose.T_chain_body.translation - newest.T_chain_submap.translation).norm();
    if (newest.segment != pose.segment || newest.blind_keyframes != pose.blind_keyframes) {
      last_depth_.reset();
    } else if (away_m < kSubmapCells * settings_.cell_m && newest.submap.outline.path.size() < kMostPathPoints) {
      return newest;
    }
  }
  std::erase_if(recent_, [&](const Recent& recent) { return recent.segment != pose.segment; });
  if (recent_.size() == kRecentSubmaps) recent_.pop_front();
  recent_.push_back({{next_, std::make_shared<VoxelGrid>(settings_.cell_m)},
                     pose.T_chain_body * Pose{R_level_local_ * pose.R_local_body}.inverse(),
                     pose.segment,
                     pose.blind_keyframes});
  ++next_.id;
  return recent_.back();
}

/// Making the rectifier anew costs as much as a keyframe, so it waits until the depth would gain.
void DenseMapper::follow_rig(const DensePose& pose) {
  constexpr double kMostStereoShiftPx = 0.2;
  constexpr double kMostShiftPx = 1;
  rig_.correct(pose.correction);
  const StereoRig rig = rig_.in_motion(pose.twist);
  const Camera& left = rig.cameras[kLeft];
  const Vector2 probe(left.width() / 5.0, left.height() / 5.0);
  const Vector3 direction = rectified_for_.cameras[kLeft].unproject(probe).value_or(Vector3::UnitZ());
  if (stereo_shift_px(rig, rectified_for_).norm() > kMostStereoShiftPx ||
      (left.project(direction).value_or(probe) - rectified_for_.cameras[kLeft].project(direction).value_or(probe))
              .norm() > kMostShiftPx) {
    camera_ = DepthCamera(rectified_for_ = rig, masks_);
  }
}

const Submap* DenseMapper::add(const DensePose& pose, const StereoFrame& frame) {
  if (pose.anchor == kNoKeyframe) return nullptr;
  follow_rig(pose);
  Recent& recent = submap_for(pose);
  const Pose T_chain_camera = pose.T_chain_body * camera_.T_body_camera();
  DepthMap depth = camera_.measure(frame);
  if (last_depth_) fuse_depth(depth, *last_depth_, T_chain_last_.inverse() * T_chain_camera);
  const Pose T_submap_camera = recent.T_chain_submap.inverse() * T_chain_camera;
  auto& [outline, voxels] = recent.submap;
  integrate_depth(depth, T_submap_camera, *voxels);
  last_depth_ = std::move(depth);
  T_chain_last_ = T_chain_camera;

  outline.keyframe = pose.anchor;
  outline.T_body_submap = pose.T_chain_anchor.inverse() * recent.T_chain_submap;
  const Eigen::Vector3f eye = T_submap_camera.translation.cast<float>();
  outline.bounds = voxels->bounds().extend(eye);
  if (outline.path.empty() || (eye - outline.path.back()).norm() > kPathStepCells * voxels->cell_m())
    outline.path.push_back(eye);
  return &recent.submap;
}

Plane<TerrainCell> DenseMapper::surroundings(const DensePose& pose, const Pose& T_level_body,
                                             const CellWindow& window) const {
  const Pose T_level_chain = T_level_body * pose.T_chain_body.inverse();
  VoxelGrid grid(static_cast<float>(settings_.cell_m));
  for (const Recent& recent : recent_) {
    if (recent.segment == pose.segment)
      grid.overlay(*recent.submap.voxels, T_level_chain * recent.T_chain_submap, terrain_source(window, settings_));
  }
  const Eigen::Vector3f eye = (T_level_body * camera_.T_body_camera().translation).cast<float>();
  return assess_terrain(grid, {&eye, 1}, window, settings_);
}

}  // namespace cairn
