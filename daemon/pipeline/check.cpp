#include "daemon/pipeline/check.hpp"

#include <fmt/core.h>

#include "daemon/program/log.hpp"

namespace cairn {
namespace {

struct Explanation {
  const char* name;
  std::string cause;
  const char* remedy;
};

Explanation explain(RigFault fault, double error_px) {
  if (fault == RigFault::kSwapped) {
    return {"eyes_swapped", "the eyes are swapped: the images match only with left and right exchanged",
            "exchange the two folders or topics, or on a robot set camera.swap_eyes"};
  }
  if (fault == RigFault::kSameImage) {
    return {"same_image", "the left and right eyes show the same image",
            "record each camera into its own folder or topic"};
  }
  if (fault == RigFault::kMisaligned) {
    return {"rows_misaligned",
            fmt::format("the rows of the two eyes do not line up: matches lie {:.1f} px off their epipolar curves, and "
                        "no small turn of a camera mends that",
                        error_px),
            "check that the calibration is this rig's, that the cameras share a trigger, and whether "
            "calibration.images should be raw or rectified"};
  }
  return {"eyes_out_of_step",
          fmt::format("the eyes are a frame apart: the right images are one frame {}",
                      fault == RigFault::kRightLate ? "late" : "early"),
          "trigger both cameras together, and pair their images by time"};
}

bool differs(const Misalignment& a, const Misalignment& b) { return a.turn != b.turn || a.shift_px != b.shift_px; }

}  // namespace

InputError rig_error(const std::string& source_name, RigFault fault, double error_px) {
  const Explanation explanation = explain(fault, error_px);
  return {source_name, explanation.cause, explanation.remedy};
}

namespace stage {

Check::Check(Channels& channels, const SourceDescription& source, const std::array<Image, 2>& masks)
    : channels_(channels), source_name_(source.name), right_(source.rig.cameras[kRight]), check_(source.rig, masks) {}

Instant Check::step() {
  const bool had_work = channels_.checks.frames.consume([this](const PooledFrame* frame) {
    if (channels_.checks.wants(frame->stereo.time)) examine(frame->stereo);
    channels_.checks.pool.give_back(frame);
  });
  return had_work ? kAtOnce : kWhenWoken;
}

void Check::examine(const StereoFrame& frame) {
  const Instant start = Clock::now();
  const RigFault fault = check_.fault();
  const Misalignment applied = check_.correction();
  const Misalignment confirmed = check_.confirmed_correction();
  channels_.checks.wanted_from_ns.set(static_cast<std::uint64_t>(check_.examine(frame)));

  if (differs(applied, check_.correction())) {
    channels_.checks.right_warp.draft() = ImageWarp(right_, check_.correction());
    channels_.checks.right_warp.commit();
  }
  if (const Misalignment& knock = check_.confirmed_correction(); differs(confirmed, knock) && knock.is_zero()) {
    channels_.knock.clear();
    log_info("the rig fits its calibration again");
  } else if (differs(confirmed, knock)) {
    const std::string cause = fmt::format(
        "the rows of the two eyes were {:.1f} px out of line, as after a knock, so the right images are corrected by "
        "{:.1f} px; calibrate again when you can",
        check_.error_px(), knock.distance_px({}, right_));
    channels_.knock.raise({"rig_knocked", cause});
    log_warning(cause);
  }
  if (fault != check_.fault() && check_.fault() == RigFault::kNone) {
    channels_.rig_fault.clear();
    log_info("the images fit the calibration again");
  } else if (fault != check_.fault()) {
    const auto [name, cause, remedy] = explain(check_.fault(), check_.error_px());
    channels_.rig_fault.raise({name, cause + "; " + remedy});
    if (!failure_) failure_ = std::make_exception_ptr(rig_error(source_name_, check_.fault(), check_.error_px()));
    // A replay that ends here says it once, as its error.
    if (channels_.publishing || !is_hopeless()) log_warning(cause + "; " + remedy);
  }
  channels_.check.count_step(start);
}

}  // namespace stage
}  // namespace cairn
