#include "core/slam/rig_watch.hpp"

#include <fmt/core.h>

#include <utility>

namespace cairn {
namespace {

/// After so many, the window has put right whatever the seed had wrong.
constexpr int kSettlingKeyframes = 3;
constexpr double kLeastShiftPx = 0.5;

constexpr const char* kRemedy =
    "calibrate again when you can, or keep what was learnt with 'cairn export --format rig'";

}  // namespace

void RigWatch::watch(const Refinement& refinement, std::vector<Event>& events) {
  if (std::exchange(knocks_, refinement.knocks) != refinement.knocks) keyframes_to_settle_ = kSettlingKeyframes;
  if (keyframes_to_settle_ > 0) {
    if (--keyframes_to_settle_ > 0) return;
    judge_knock(refinement, events);
  }
  before_ = {refinement.learnt.rig, refinement.rig_sigma};
  judge_age(refinement, events);
}

void RigWatch::judge_knock(const Refinement& refinement, std::vector<Event>& events) {
  const StereoRig now = LearntRig(calibrated_, refinement.learnt.rig).rig();
  const Vector2 moved_px = stereo_shift_px(now, LearntRig(calibrated_, before_.correction).rig());
  // Depth hides a shift along the rows, so one within the toe's uncertainty may have been there all along.
  const double hidden_px = 3 * before_.sigma[kRightTurn + 1] * calibrated_.cameras[kRight].focal_px();
  if (moved_px.x() < kLeastShiftPx && moved_px.y() < kLeastShiftPx + hidden_px) return;
  if (is_knocked_ && stereo_shift_px(now, calibrated_).x() < kLeastShiftPx && moved_px.x() >= kLeastShiftPx) {
    is_knocked_ = false;
    events.push_back({Event::Kind::kKnockGone, refinement.time, "the rig fits its calibration again"});
    return;
  }
  is_knocked_ = true;
  events.push_back({Event::Kind::kKnock, refinement.time,
                    fmt::format("the right images were {:.1f} px out of line across the rows and {:.1f} px along them, "
                                "as after a knock, and that is corrected",
                                moved_px.x(), moved_px.y()),
                    kRemedy, "rig_knocked"});
}

void RigWatch::judge_age(const Refinement& refinement, std::vector<Event>& events) {
  // A parameter is far off once it is surely beyond this share of its ordinary sigma.
  constexpr double kFarShare = 0.7;
  constexpr int kPatienceKeyframes = 20;  // The first estimates swing, and say less than their sigmas claim.
  RigVector moved = refinement.learnt.rig - start_;
  // Few features lie in the corners, so the radial distortion is judged where its second term acts, at 0.7 of the way.
  moved[kBothLenses + 3] += moved[kBothLenses + 4] / (0.7 * 0.7 * 0.7);
  std::bitset<kRigSize> far;
  for (int i = 0; i < kRigSize; ++i) {
    const double sure = std::abs(moved[i]) - 3 * refinement.rig_sigma[i];
    const bool is_of_knock = is_knocked_ && i >= kRightLens && i < kReadout;
    // The finer terms of the lenses and the gyro stand in for each other, and none says much alone.
    const bool is_fine = (i > kBothLenses + 3 && i < kRightTurn) || (i >= kGyroGain + 3 && i < kAccelGain);
    const bool is_far = sure > kFarShare * kRigParameters[i].ordinary * kRigParameters[i].unit;
    far_for_[i] = is_far && !is_of_knock && !is_fine ? far_for_[i] + 1 : 0;
    far[i] = far_for_[i] >= kPatienceKeyframes;
  }
  if ((far & ~told_).none()) return;
  told_ |= far;
  std::string list;
  for (int i = 0; i < kRigSize; ++i) {
    if (!told_[i]) continue;
    list += fmt::format("{}{} {:+.2f}", list.empty() ? "" : ", ", kRigParameters[i].name,
                        refinement.learnt.rig[i] / kRigParameters[i].unit);
  }
  events.push_back({Event::Kind::kStaleCalibration, refinement.time,
                    "the rig is far from its calibration, and is corrected as it is learnt: " + list, kRemedy,
                    "calibration_stale"});
}

}  // namespace cairn
