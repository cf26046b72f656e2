#include "drivers/calibration/calibration.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

// From a phone's camera pair to the width of a lorry. A robot's head in centimetres is already too long.
constexpr double kMinBaselineM = 0.005;
constexpr double kMaxBaselineM = 2.5;
constexpr double kMaxAxisAngleDeg = 60;
constexpr double kMinFocalPx = 20;
constexpr double kMaxFocalPx = 1e5;
constexpr const char* kRecalibrate = "correct the file or calibrate again";

void check_baseline(const std::filesystem::path& file, double baseline_m, double unit_m) {
  if (baseline_m >= kMinBaselineM && baseline_m <= kMaxBaselineM) return;
  const double written = baseline_m / unit_m;
  if (written < 1e-9) {
    throw InputError(file, "the baseline is zero: both cameras are in one place",
                     "check that each camera has its own calibration");
  }
  std::string remedy = kRecalibrate;
  if (written >= kMinBaselineM && written <= kMaxBaselineM) {
    remedy = "if it is in metres, pass --calib-unit m";
  } else if (written > kMaxBaselineM && written < 30) {
    remedy = "if it is in centimetres, pass --calib-unit cm";
  } else if (written >= 30 && written <= 1000 * kMaxBaselineM) {
    remedy = "if it is in millimetres, pass --calib-unit mm";
  }
  throw InputError(file,
                   fmt::format("the baseline comes to {:.4g} m, outside the plausible {} to {} m", baseline_m,
                               kMinBaselineM, kMaxBaselineM),
                   remedy);
}

}  // namespace

void check_lens(const std::filesystem::path& file, const CameraIntrinsics& lens) {
  const auto [shorter, longer] = std::minmax(lens.fx, lens.fy);
  if (!(shorter >= kMinFocalPx && longer <= kMaxFocalPx && longer <= 2.5 * shorter)) {
    throw InputError(file, fmt::format("focal lengths of {:g} and {:g} pixels are not plausible", lens.fx, lens.fy),
                     kRecalibrate);
  }
  if (lens.width == 0) return;
  if (!(lens.cx > 0 && lens.cx < lens.width && lens.cy > 0 && lens.cy < lens.height)) {
    throw InputError(file,
                     fmt::format("the principal point ({:g}, {:g}) is outside the {}x{} image", lens.cx, lens.cy,
                                 lens.width, lens.height),
                     kRecalibrate);
  }
  const Camera camera(lens);
  for (const double x : {0.3, 0.7}) {
    for (const double y : {0.3, 0.7}) {
      if (!camera.unproject({x * lens.width, y * lens.height})) {
        throw InputError(file, "the distortion folds the image over near its middle", kRecalibrate);
      }
    }
  }
}

bool has_pole(const CameraIntrinsics& lens) {
  constexpr double kStep = 1e-3;
  constexpr double kMostSlope = 4;  // No lens magnifies its edge so much.
  const LensCoefficients& k = lens.coefficients;
  if (lens.distortion != Distortion::kRadialTangential || (k[5] == 0 && k[6] == 0 && k[7] == 0)) return false;
  const double corner =
      std::hypot(std::max(lens.cx, lens.width - lens.cx) / lens.fx, std::max(lens.cy, lens.height - lens.cy) / lens.fy);
  double distorted = 0;
  for (int step = 1; distorted < corner && step * kStep < 2 * std::min(corner, 5.0); ++step) {
    const double r2 = step * kStep * step * kStep;
    const double divisor = 1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7]));
    const double before =
        std::exchange(distorted, step * kStep * (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / divisor);
    if (!(divisor > 0) || std::abs(distorted - before) > kMostSlope * kStep) return true;
  }
  return false;
}

void check_plausible(const Calibration& calibration, double unit_m) {
  const auto& [left, right] = calibration.lenses;
  const std::filesystem::path& file = calibration.files[kRight];
  check_lens(calibration.files[kLeft], left);
  check_lens(file, right);
  if (left.distortion == Distortion::kEquirectangular || right.distortion == Distortion::kEquirectangular) {
    throw InputError(file, "a panorama cannot be one eye of a stereo pair", "record it alone, as cam0");
  }
  if (left.width != right.width || left.height != right.height) {
    throw InputError(
        file,
        fmt::format("the right image is {}x{} and the left {}x{}", right.width, right.height, left.width, left.height),
        "calibrate both cameras at one size");
  }
  const Pose T_left_right = calibration.T_left_right();
  const double baseline_m = T_left_right.translation.norm();
  const double axis_angle_deg = degrees(std::acos(std::clamp((T_left_right.rotation * Vector3::UnitZ()).z(), -1., 1.)));
  if (axis_angle_deg > kMaxAxisAngleDeg) {
    throw InputError(file, fmt::format("the cameras look {:.0f} degrees apart, so they share no view", axis_angle_deg),
                     kRecalibrate);
  }
  if (T_left_right.translation.x() < -0.5 * baseline_m) {
    throw InputError(file,
                     fmt::format("the eyes are swapped: the second camera is {:.3f} {} to the left of the first",
                                 -T_left_right.translation.x(), baseline_m <= kMaxBaselineM ? "m" : "units"),
                     "put the left camera first, in the calibration and in the recording; if it is first, the "
                     "baseline has the wrong sign");
  }
  check_baseline(file, baseline_m, unit_m);
}

}  // namespace cairn
