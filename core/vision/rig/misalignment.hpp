#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/geometry/rig_correction.hpp"
#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"

namespace cairn {

/// How the right camera differs from its calibration.
struct Misalignment {
  Vector3 turn = Vector3::Zero();  ///< About its own axes.
  double shift_px = 0;             ///< Of its image, downwards.

  /// The same figures stand in a rig's correction.
  static constexpr int kShift = kRightLens + 2;
  static Misalignment of(const RigVector& correction) {
    return {correction.segment<3>(kRightTurn), correction[kShift]};
  }
  [[nodiscard]] RigVector put_into(RigVector correction) const {
    correction.segment<3>(kRightTurn) = turn;
    correction[kShift] = shift_px;
    return correction;
  }

  [[nodiscard]] bool is_zero() const { return turn.isZero(0) && shift_px == 0; }
  [[nodiscard]] StereoRig applied_to(const StereoRig& rig) const;

  /// How far apart the two put a pixel, as the root of the mean square over the image.
  [[nodiscard]] double distance_px(const Misalignment& other, const Camera& right) const;
};

using StereoPixels = std::array<Pixel, 2>;

struct EpipolarFit {
  double error_px = 0;      ///< Of the right pixel, across its epipolar curve. Downwards for eyes side by side.
  double disparity_px = 0;  ///< Along the curve. Negative if the rays part.
};

/// Empty where a lens gives a pixel no direction.
std::optional<EpipolarFit> fit_epipolar(const StereoRig& rig, const StereoPixels& pixels);

/// Minimises the robust sum of the squared epipolar errors (Hartley and Zisserman, chapter 11), with a prior on each
/// unknown, by reweighted Gauss-Newton from `start`. It fits a roll, and a pitch or a shift.
/// A yaw mostly passes for depth, and a wrong one would change the map's scale, so it is only taken where the
/// rest leave a plain error and it halves that.
Misalignment fit_misalignment(const StereoRig& rig, std::span<const StereoPixels> matches, const Misalignment& start);

/// Redraws the image of a misaligned camera as the calibrated one would have taken it. All that reads the images then
/// stays true to one calibration: the tracker, the maps and the stored mission.
class ImageWarp {
 public:
  ImageWarp() = default;
  ImageWarp(const Camera& camera, const Misalignment& misalignment);

  /// Then there is nothing to apply.
  [[nodiscard]] bool is_identity() const { return sources_.empty(); }

  /// Both have the camera's size. Does not allocate.
  void apply(const Image& taken, Image& redrawn) const;

 private:
  static constexpr int kCellPx = 16;  ///< The warp is linear within a cell, to a hundredth of a pixel.

  int columns_ = 0;
  std::vector<Pixel> sources_;  ///< For the cells' corners, row by row.
};

}  // namespace cairn
