#pragma once

#include <algorithm>
#include <cstdlib>
#include <random>

#include "drivers/frame_source.hpp"

namespace cairn {

/// A source that costs almost nothing, yet can be tracked: the head slides to and fro, to the right first, before
/// four textured bands at different depths.
class BandedWall : public FrameSource {
 public:
  static constexpr int kWidth = 320;
  static constexpr int kHeight = 240;
  static constexpr double kFocalPx = 240;
  static constexpr double kBaselineM = 0.1;
  static constexpr int kStepsPerBaseline = 4;
  static constexpr int kFramesEachWay = 200;
  static constexpr TimeNs kFramePeriod = 40'000'000;

  explicit BandedWall(std::size_t frame_count) : texture_(kWidth + 6 * kFramesEachWay, kHeight) {
    const Camera camera({kWidth, kHeight, kFocalPx, kFocalPx, kWidth / 2.0, kHeight / 2.0});
    const Pose T_body_left = forward_looking_camera();
    description_.name = "a banded wall";
    description_.rig = {{camera, camera}, {T_body_left, T_body_left * Pose{.translation = {kBaselineM, 0, 0}}}};
    description_.frame_rate_hz = 1 / to_seconds(kFramePeriod);
    description_.frame_count = frame_count;
    paint();
  }

  [[nodiscard]] const SourceDescription& description() const override { return description_; }

  bool read(StereoFrame& frame) override {
    if (next_ == description_.frame_count) return false;
    frame.time = time_of(next_);
    const int steps = kFramesEachWay - std::abs(static_cast<int>(next_++ % (2 * kFramesEachWay)) - kFramesEachWay);
    for (int y = 0; y < kHeight; ++y) {
      const int step_px = 2 + y * 4 / kHeight;
      std::copy_n(texture_.row(y) + steps * step_px, kWidth, frame.images[kLeft].row(y));
      std::copy_n(texture_.row(y) + (steps + kStepsPerBaseline) * step_px, kWidth, frame.images[kRight].row(y));
    }
    return true;
  }

  static TimeNs time_of(std::size_t frame) { return static_cast<TimeNs>(frame + 1) * kFramePeriod; }

 private:
  /// Random grey levels on a grid, interpolated.
  void paint() {
    constexpr int kCell = 6;
    Image grid(texture_.width() / kCell + 2, kHeight / kCell + 2);
    std::mt19937 random(1);
    for (int y = 0; y < grid.height(); ++y)
      std::generate_n(grid.row(y), grid.width(), [&] { return 20 + random() % 216; });
    for (int y = 0; y < kHeight; ++y) {
      for (int x = 0; x < texture_.width(); ++x) {
        const auto along = [&](int row) {
          return grid.row(row)[x / kCell] * (kCell - x % kCell) + grid.row(row)[x / kCell + 1] * (x % kCell);
        };
        texture_.row(y)[x] = static_cast<std::uint8_t>(
            (along(y / kCell) * (kCell - y % kCell) + along(y / kCell + 1) * (y % kCell)) / (kCell * kCell));
      }
    }
  }

  SourceDescription description_;
  Image texture_;
  std::size_t next_ = 0;
};

}  // namespace cairn
