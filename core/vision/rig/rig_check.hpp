#pragma once

#include <optional>
#include <vector>

#include "core/vision/corner_grid.hpp"
#include "core/vision/rig/misalignment.hpp"

namespace cairn {

enum class RigFault {
  kNone,
  kSwapped,
  kUpsideDown,  ///< Both images are turned by half a circle.
  kSameImage,
  kRightLate,  ///< The right image is that of the frame before.
  kRightEarly,
  kMisaligned,  ///< The rows do not line up, and no small, steady turn mends that.
};

/// Watches whether stereo frames fit their calibration. Where few corners match, or they lie off their epipolar
/// curves, it tries the usual mistakes, and takes the one under which clearly more of them match.
class RigCheck {
 public:
  static constexpr double kSharpPx = 0.3;  ///< A median epipolar error below this needs no explaining.

  /// It looks every `period_s`, and at every frame while a finding is unsettled.
  RigCheck(const StereoRig& rig, const std::array<Image, 2>& masks, double period_s = 2);

  /// Frames come as they were taken, with no correction. Returns the time of the next that it wants.
  TimeNs examine(const StereoFrame& frame);

  /// The same for a rig that is being learnt, as it is believed to be at this frame. Rows that are out of line by less
  /// than `slack_px` say nothing. A correction is not kept, but left in `seed`, for the learning to try.
  TimeNs examine(const StereoFrame& frame, const StereoRig& rig, double slack_px, std::optional<Misalignment>& seed);

  /// How many of 64 corners match if `frame` was taken by `rig`, which has this one's size. It changes no finding.
  double support(const StereoFrame& frame, const StereoRig& rig);

  /// Whether the `support` for one rig shows that it fits, and that another does not.
  static bool is_clearly_better(double support, double other);

  [[nodiscard]] RigFault fault() const { return fault_; }
  [[nodiscard]] bool was_ever_sound() const { return was_ever_sound_; }

  /// The median epipolar error when the fault was found, or before the correction was made.
  [[nodiscard]] double error_px() const { return error_px_; }

  /// What to correct the right images for. At the start one frame is enough to try it, so it may be taken back.
  [[nodiscard]] const Misalignment& correction() const { return applied_; }
  [[nodiscard]] const Misalignment& confirmed_correction() const { return confirmed_; }

 private:
  static constexpr int kCorners = 64;
  static constexpr int kLeastMatches = 12;  ///< With fewer, a frame says nothing.
  static constexpr double kSoundShare =
      0.25;  ///< Of the corners, that match in a sound rig even among depth edges and repeats.
  static constexpr double kTolerablePx = 0.7;  ///< Above this, matches begin to fail the tracker's gate.
  static constexpr double kLeastCorrectionPx = 0.5;
  static constexpr double kMostTurnRad =
      radians(3);  ///< A rig that is bent further has probably moved as well as turned.
  static constexpr int kFramesToConfirm =
      3;  ///< At the start. A rig that has been seen to be sound gets twice as many.

  struct Eye {
    Pyramid pyramid;
    std::vector<Pixel> corners;
  };

  /// How well two images match under one rig.
  struct Evidence {
    std::vector<StereoPixels> matches;
    double support = 0;  ///< Each match in front of the cameras counts from 1 on its curve to 0 at `tolerable_px`.
    double median_px = 0;
  };

  struct Finding {
    RigFault fault = RigFault::kNone;
    std::optional<Misalignment> correction{};
    double error_px = 0;
  };

  std::vector<Pixel> find_corners(const Pyramid& pyramid, std::size_t eye);
  [[nodiscard]] Evidence weigh(std::vector<StereoPixels> matches, const StereoRig& rig) const;
  [[nodiscard]] Evidence match(const Eye& left, const Pyramid& right, const Misalignment& misalignment) const;
  [[nodiscard]] Evidence match(const Eye& left, const Pyramid& right, const StereoRig& rig) const;
  [[nodiscard]] std::vector<StereoPixels> match_freely() const;
  double support_upside_down(const StereoFrame& frame);
  [[nodiscard]] double support_for_lag(RigFault lag) const;
  std::optional<Finding> judge(const StereoFrame& frame);
  std::optional<Finding> explain(const StereoFrame& frame, const Evidence& as_it_is);
  [[nodiscard]] bool is_like(const Finding& finding, Misalignment correction) const;
  void take(const Finding& finding);

  StereoRig calibrated_;
  StereoRig rig_;
  StereoRig last_sound_;
  double period_s_;
  double slack_px_ = 0;
  std::array<Mask, 2> masks_;
  CornerGrid grid_;
  std::array<Eye, 2> eyes_;
  std::optional<std::array<Eye, 2>> before_;  ///< The frame before, while a finding is unsettled.

  std::vector<Finding> streak_;  ///< Of one kind, in frames that follow each other.
  int unsettled_frames_ = 0;
  RigFault fault_ = RigFault::kNone;
  bool was_ever_sound_ = false;
  double error_px_ = 0;
  Misalignment applied_;
  Misalignment confirmed_;
};

}  // namespace cairn
