#include "drivers/recordings/rectification.hpp"

#include <fmt/core.h>

#include "core/vision/rig/rig_check.hpp"

namespace cairn {
namespace {

constexpr std::size_t kTriedFrames = 3;

/// Of k1: three sigmas of what the estimator can learn.
constexpr double kMostLearntDistortion = 0.1;

/// What the rig would be after any rectification, but for its focal length and centre, which rows do not show.
Calibration with_level_rows(Calibration rig) {
  rig.lenses[kLeft].distortion = Distortion::kRadialTangential;
  rig.lenses[kLeft].coefficients = {};
  rig.lenses[kRight] = rig.lenses[kLeft];
  rig.T_body_camera[kRight] =
      rig.T_body_camera[kLeft] * Pose{.translation = {rig.T_left_right().translation.norm(), 0, 0}};
  return rig;
}

}  // namespace

void choose_by_matching(FrameReader& reader, const std::array<Image, 2>& masks, Calibration& calibration) {
  const CameraIntrinsics lens = calibration.lenses[kLeft];
  const bool is_distorted =
      lens.distortion != Distortion::kRadialTangential || std::abs(lens.coefficients[0]) > kMostLearntDistortion;
  Calibration other = calibration;
  other.choose_images(!calibration.is_rectified);
  const bool has_both =
      calibration.other_images && other.lenses[kLeft].width == lens.width && other.lenses[kLeft].height == lens.height;
  if (!has_both && !is_distorted) return;
  if (!has_both) other = with_level_rows(calibration);

  RigCheck check(calibration.rig(), masks);
  StereoFrame frame(lens.width, lens.height);
  double own_support = 0;
  double other_support = 0;
  const std::size_t count = reader.index().pairs.size();
  for (std::size_t step = 0; step < kTriedFrames; ++step) {
    try {
      reader.read(count * step / kTriedFrames, frame);
    } catch (const InputError&) {
      continue;  // It is reported when its turn comes.
    }
    own_support += check.support(frame, calibration.rig()) / kTriedFrames;
    other_support += check.support(frame, other.rig()) / kTriedFrames;
    if (RigCheck::is_clearly_better(own_support, other_support)) return;
  }
  if (!RigCheck::is_clearly_better(other_support, own_support)) return;
  const std::string evidence = fmt::format("{:.0f} corners match that way, against {:.0f}", other_support, own_support);
  if (!has_both) {
    throw InputError(calibration.files[kLeft],
                     fmt::format("it describes raw images, but these fit a rectified pair better: {}", evidence),
                     "pass the calibration of the rectified images, or if they are raw set calibration.images=raw");
  }
  calibration = std::move(other);
  calibration.notices.push_back(fmt::format("the images fit the calibration's {} pair, so that is used: {}",
                                            calibration.is_rectified ? "rectified" : "raw", evidence));
}

}  // namespace cairn
