#include "core/slam/rig_monitor.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace cairn {
namespace {

bool differs(const Misalignment& a, const Misalignment& b) { return a.turn != b.turn || a.shift_px != b.shift_px; }

}  // namespace

Event rig_fault_event(RigFault fault, double error_px) {
  const auto event = [](const char* name, std::string cause, const char* remedy) {
    return Event{Event::Kind::kRigFault, 0, std::move(cause), remedy, name};
  };
  if (fault == RigFault::kSwapped) {
    return event(
        "eyes_swapped", "the eyes are swapped: the images match only with left and right exchanged",
        "unless the images are upside down, exchange the two folders or topics, or on a robot set camera.swap_eyes");
  }
  if (fault == RigFault::kUpsideDown) {
    return event("images_upside_down",
                 "the images are upside down: they fit the calibration only when turned by 180 degrees",
                 "turn them back, or calibrate with the images as they are now");
  }
  if (fault == RigFault::kSameImage) {
    return event("same_image", "the left and right eyes show the same image",
                 "record each camera into its own folder or topic");
  }
  if (fault == RigFault::kMisaligned) {
    return event(
        "rows_misaligned",
        fmt::format("the rows of the two eyes do not line up: matches lie {:.1f} px off their epipolar curves, "
                    "and no small turn of a camera mends that",
                    error_px),
        "check that the calibration is this rig's, that the cameras share a trigger, and whether "
        "calibration.images should be raw or rectified");
  }
  return event("eyes_out_of_step",
               fmt::format("the eyes are a frame apart: the right images are one frame {}",
                           fault == RigFault::kRightLate ? "late" : "early"),
               "trigger both cameras together, and pair their images by time");
}

void RigMonitor::examine_learnt(const StereoFrame& frame, const PoseEstimate& estimate) {
  learnt_.correct(estimate.learnt.rig);
  Vector6 twist;
  twist << estimate.linear_velocity, estimate.angular_velocity;
  // In a turn, a late eye looks like a knock. While the tracking holds, it can tell the two apart, and is left to.
  constexpr double kRateErrorShare = 0.5;
  const double unknown_s = 3 * estimate.rig_sigma[kRightDelay] + kRateErrorShare * std::abs(learnt_.lag_s(kRight, 0));
  const double slack_px = unknown_s * estimate.angular_velocity.norm() * right_.focal_px();
  std::optional<Misalignment> more;
  verdict_.next_check =
      check_.examine(frame, learnt_.in_motion(twist), estimate.state == TrackingState::kTracking ? slack_px : 0, more);
  if (!more) return;
  const Misalignment known = Misalignment::of(estimate.learnt.rig);
  verdict_.seed = {known.turn + more->turn, known.shift_px + more->shift_px};
  ++verdict_.seeds;
}

void RigMonitor::examine(const StereoFrame& frame, const PoseEstimate& estimate, std::vector<Event>& events) {
  const RigFault fault = check_.fault();
  const Misalignment applied = check_.correction();
  const Misalignment confirmed = check_.confirmed_correction();
  if (is_learning_) {
    examine_learnt(frame, estimate);
  } else {
    verdict_.next_check = check_.examine(frame);
  }
  if (differs(applied, check_.correction())) verdict_.right_warp = ImageWarp(right_, check_.correction());

  if (const Misalignment& knock = check_.confirmed_correction(); differs(confirmed, knock) && knock.is_zero()) {
    events.push_back({Event::Kind::kKnockGone, frame.time, "the rig fits its calibration again"});
  } else if (differs(confirmed, knock)) {
    events.push_back({Event::Kind::kKnock, frame.time,
                      fmt::format("the rows of the two eyes were {:.1f} px out of line, as after a knock, so the right "
                                  "images are corrected by {:.1f} px",
                                  check_.error_px(), knock.distance_px({}, right_)),
                      "calibrate again when you can", "rig_knocked"});
  }
  if (fault != check_.fault() && check_.fault() == RigFault::kNone) {
    events.push_back({Event::Kind::kRigSound, frame.time, "the images fit the calibration again"});
  } else if (fault != check_.fault()) {
    Event& event = events.emplace_back(rig_fault_event(check_.fault(), check_.error_px()));
    event.time = frame.time;
    if (!check_.was_ever_sound()) event.kind = Event::Kind::kRigUnusable;
  }
}

void KnockDetector::watch(const Keyframe& keyframe) {
  constexpr double kSuspectFall = 0.75;
  const auto followed = std::ranges::count_if(keyframe.features, &KeyframeFeature::confirmed);
  const auto in_both = std::ranges::count_if(keyframe.features, [](const KeyframeFeature& feature) {
    return feature.confirmed && feature.pixels[kLeft] && feature.pixels[kRight];
  });
  if (followed == 0) return;
  const double share = static_cast<double>(in_both) / static_cast<double>(followed);
  is_suspect_ = share < kSuspectFall * std::exchange(stereo_share_, share);
}

void correct_frame(const StereoFrame& frame, const ImageWarp& right_warp, StereoFrame& corrected) {
  corrected = frame;
  right_warp.apply(frame.images[kRight], corrected.images[kRight]);
}

}  // namespace cairn
