#include "core/vision/rig/rig_check.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "drivers/simulator/simulator.hpp"

namespace cairn {
namespace {

/// One view of the arena through a head that can nod, and whose eyes can each be a frame late.
class NoddingHead {
 public:
  NoddingHead() : check_(simulator_.description().rig, {}) {
    const Camera& camera = simulator_.description().rig.cameras[kLeft];
    view_ = StereoFrame(camera.width(), camera.height());
    simulator_.read(view_);
  }

  RigFault after_six_seconds(int nod_rows, std::optional<std::size_t> late_eye) {
    StereoFrame frame = view_;
    for (const int end = index_ + 60; index_ < end; ++index_) {
      frame.time = index_ * to_nanoseconds(0.1);
      if (frame.time < wanted_) continue;
      for (const std::size_t eye : {kLeft, kRight}) {
        const int rows = nod_rows * ((index_ + (eye == late_eye ? 2 : 0)) % 3 - 1);
        const Image& from = view_.images[eye];
        for (int y = 0; y < from.height(); ++y) {
          std::copy_n(from.row(std::clamp(y + rows, 0, from.height() - 1)), from.width(), frame.images[eye].row(y));
        }
      }
      wanted_ = check_.examine(frame);
    }
    return check_.fault();
  }

 private:
  Simulator simulator_;
  RigCheck check_;
  StereoFrame view_;
  int index_ = 0;
  TimeNs wanted_ = 0;
};

TEST(RigCheck, EyesAFrameApartAreClearedOnlyByMotionInStep) {
  for (const std::size_t late_eye : {kLeft, kRight}) {
    const RigFault lag = late_eye == kRight ? RigFault::kRightLate : RigFault::kRightEarly;
    NoddingHead head;
    EXPECT_EQ(head.after_six_seconds(0, late_eye), RigFault::kNone);
    EXPECT_EQ(head.after_six_seconds(3, late_eye), lag);
    EXPECT_EQ(head.after_six_seconds(0, late_eye), lag);
    EXPECT_EQ(head.after_six_seconds(3, std::nullopt), RigFault::kNone);
  }
}

TEST(RigCheck, TellsImagesThatAreUpsideDownFromSwappedEyes) {
  for (const RigFault fault : {RigFault::kSwapped, RigFault::kUpsideDown}) {
    Simulator simulator({.duration_s = 1});
    RigCheck check(simulator.description().rig, {});
    StereoFrame taken = simulator.description().blank_frame();
    while (simulator.read(taken)) {
      StereoFrame frame = taken;
      if (fault == RigFault::kSwapped) std::swap(frame.images[kLeft], frame.images[kRight]);
      for (std::size_t eye = 0; eye < 2 && fault == RigFault::kUpsideDown; ++eye) {
        const Image& from = taken.images[eye];
        for (int y = 0; y < from.height(); ++y)
          std::reverse_copy(from.row(y), from.row(y) + from.width(), frame.images[eye].row(from.height() - 1 - y));
      }
      check.examine(frame);
    }
    EXPECT_EQ(check.fault(), fault);
  }
}

}  // namespace
}  // namespace cairn
