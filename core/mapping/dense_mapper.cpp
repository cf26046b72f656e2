#include "core/mapping/dense_mapper.hpp"

#include <algorithm>
#include <utility>

#include "core/mapping/integration.hpp"

namespace cairn {
namespace {

/// A submap ends after this many cells of driving, or this far from where it began.
constexpr float kSubmapCells = 64;
constexpr std::size_t kMostPathPoints = 32;
constexpr float kPathStepCells = 4;
constexpr float kTrackStepCells = 2;
/// Fine depth comes after one coarse view if the camera has moved this much since the last, and otherwise after so
/// many.
constexpr double kNewAfterCells = 12;
constexpr double kNewAfterRad = radians(25);
constexpr int kMostCoarseViews = 3;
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
      start_id_(first.run == 0 && first.id > 0 ? std::optional(first.id) : std::nullopt),
      next_(std::move(first)) {}

bool DenseMapper::is_over(const Recent& recent, const DensePose& pose, bool has_frame) const {
  const Pose T_submap_body = recent.T_chain_submap.inverse() * pose.T_chain_body;
  const SubmapOutline& outline = recent.submap.outline;
  if (recent.segment != pose.segment || outline.path.size() >= kMostPathPoints ||
      T_submap_body.translation.norm() >= kSubmapCells * settings_.cell_m) {
    return true;
  }
  if (!has_frame) return false;
  if (recent.blind_keyframes != pose.blind_keyframes) return true;
  // All that a submap shows on its track must be older than the track, so that what falls there later counts.
  constexpr double kNearestCells = 12;
  const Pose T_camera_submap = (T_submap_body * camera_.T_body_camera()).inverse();
  return std::ranges::any_of(outline.track, [&](const TrackPoint& point) {
    const Vector3 seen = T_camera_submap * Vector3(point.position.cast<double>());
    return seen.z() > std::max(kNearestCells * settings_.cell_m, seen.head<2>().norm());
  });
}

DenseMapper::Recent& DenseMapper::submap_for(const DensePose& pose, bool has_frame) {
  if (!recent_.empty() && !is_over(recent_.back(), pose, has_frame)) return recent_.back();
  Recent next{{next_, std::make_shared<VoxelGrid>(settings_.cell_m)},
              pose.T_chain_body * Pose{R_level_local_ * pose.R_local_body}.inverse(),
              pose.segment,
              pose.blind_keyframes};
  ++next_.id;
  if (!recent_.empty()) finished_ = recent_.back().submap;
  std::erase_if(recent_, [&](const Recent& recent) { return recent.segment != pose.segment; });
  if (recent_.empty() || recent_.back().blind_keyframes != pose.blind_keyframes) last_views_ = {};
  if (!recent_.empty()) {
    const Vector3 last = recent_.back().submap.outline.track.back().position.cast<double>();
    const Vector3 joint = next.T_chain_submap.inverse() * recent_.back().T_chain_submap * last;
    if (joint.norm() < kSubmapCells * settings_.cell_m) next.submap.outline.track.push_back({joint.cast<float>()});
  }
  if (!recent_.empty()) recent_.back().submap.voxels.reset();  // Whoever needs them has a share.
  if (recent_.size() == kRecentSubmaps) recent_.pop_front();
  return recent_.emplace_back(std::move(next));
}

void DenseMapper::extend_track(const DensePose& pose, Recent& recent) {
  SubmapOutline& outline = recent.submap.outline;
  const Pose T_submap_body = recent.T_chain_submap.inverse() * pose.T_chain_body;
  const auto cell_m = static_cast<float>(settings_.cell_m);
  const Eigen::Vector3f eye = (T_submap_body * camera_.T_body_camera().translation).cast<float>();
  if (outline.path.empty() || (eye - outline.path.back()).norm() > kPathStepCells * cell_m) outline.path.push_back(eye);

  std::vector<TrackPoint>& track = outline.track;
  if (std::exchange(times_heard_, pose.times_heard) != pose.times_heard && !track.empty()) track.back().has_link = true;
  const Eigen::Vector3f middle = T_submap_body.translation.cast<float>();
  if (track.empty() || (middle - track.back().position).norm() > kTrackStepCells * cell_m) {
    const bool was_blind = std::exchange(tracked_blind_keyframes_, pose.blind_keyframes) != pose.blind_keyframes;
    // With no point to go on from, nothing is known of the way here.
    const bool is_start = track.empty() && outline.id == start_id_;
    track.push_back({middle, track.empty() ? outline.id > 0 : was_blind, false, is_start});
  }
  const Eigen::Vector3f radius = Eigen::Vector3f::Constant(static_cast<float>(settings_.robot_radius_m));
  outline.bounds.extend(eye).extend(middle - radius).extend(middle + radius);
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

Detail DenseMapper::choose_detail(const Pose& T_chain_camera) {
  const std::optional<View>& last = last_views_[static_cast<std::size_t>(Detail::kFine)];
  const Vector6 move = pose_error(T_chain_camera, last ? last->T_chain_camera : Pose{});
  const bool is_new = move.head<3>().norm() > kNewAfterCells * settings_.cell_m || move.tail<3>().norm() > kNewAfterRad;
  coarse_views_ = !last || coarse_views_ >= (is_new ? 1 : kMostCoarseViews) ? 0 : coarse_views_ + 1;
  return coarse_views_ == 0 ? Detail::kFine : Detail::kCoarse;
}

void DenseMapper::map_depth(const DensePose& pose, const StereoFrame& frame, Recent& recent) {
  const Pose T_chain_camera = pose.T_chain_body * camera_.T_body_camera();
  const Detail detail = choose_detail(T_chain_camera);
  DepthMap depth = camera_.measure(frame, detail);
  std::optional<View>& last = last_views_[static_cast<std::size_t>(detail)];
  if (last) fuse_depth(depth, last->depth, last->T_chain_camera.inverse() * T_chain_camera);

  // Fine views are few, so each clears more.
  IntegrationOptions options{.miss_evidence = 2 * kFreeFrom};
  if (detail == Detail::kCoarse) options = {.reach_cells = kNearCells};
  const Pose T_body_submap = pose.T_chain_body.inverse() * recent.T_chain_submap;
  options.is_own = [&, T_own_submap = Eigen::Translation3f(T_body_submap.translation.cast<float>()) *
                                      T_body_submap.rotation.cast<float>()](const Eigen::Vector3f& point) {
    return settings_.outline().contains(T_own_submap * point);
  };
  auto& [outline, voxels] = recent.submap;
  integrate_depth(depth, recent.T_chain_submap.inverse() * T_chain_camera, *voxels, options);
  outline.bounds.extend(voxels->bounds());
  last = {std::move(depth), T_chain_camera};
}

const Submap* DenseMapper::add(const DensePose& pose, const StereoFrame* frame) {
  finished_.reset();
  if (pose.anchor == kNoKeyframe) return nullptr;
  if (frame != nullptr) follow_rig(pose);
  Recent& recent = submap_for(pose, frame != nullptr);
  SubmapOutline& outline = recent.submap.outline;
  // A node that comes after a blind spell may be moved far from those before it.
  if (recent.blind_keyframes == pose.blind_keyframes) {
    outline.keyframe = pose.anchor;
    outline.T_body_submap = pose.T_chain_anchor.inverse() * recent.T_chain_submap;
  }
  extend_track(pose, recent);
  if (frame != nullptr) map_depth(pose, *frame, recent);
  return &recent.submap;
}

std::vector<std::pair<SubmapId, Pose>> DenseMapper::recent(const DensePose& pose, const Pose& T_frame_body) const {
  std::vector<std::pair<SubmapId, Pose>> placed;
  for (auto recent = recent_.rbegin(); recent != recent_.rend() && recent->segment == pose.segment; ++recent)
    placed.emplace_back(recent->submap.outline.id, T_frame_body * pose.T_chain_body.inverse() * recent->T_chain_submap);
  return placed;
}

}  // namespace cairn
