#include "drivers/calibration/formats.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/calibration/sensor_keys.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

/// From the raw camera to the rectified frame of the pair.
Pose rectifying_pose(const CameraInfo& info) {
  const std::vector<double>& p = info.projection;
  if (std::ranges::count(p, 0.0) == std::ssize(p)) {
    throw InputError(info.file, "it has no projection matrix, so it describes one camera and not a stereo pair",
                     "calibrate both cameras together");
  }
  if (!(p[0] > 0 && p[5] > 0)) {
    throw InputError(info.file, fmt::format("the calibration failed: its rectified focal length is {:.5g}", p[0]),
                     "calibrate again, with sharp views of the board all over both images");
  }
  std::vector<double> r = info.rectification;
  if (std::ranges::count(r, 0.0) == std::ssize(r)) r = CameraInfo{}.rectification;
  const std::array<double, 12> rows{r[0], r[1],         r[2], -p[3] / p[0], r[3], r[4],
                                    r[5], -p[7] / p[5], r[6], r[7],         r[8], 0};
  const std::optional<Pose> pose = pose_from_rows(rows);
  if (!pose) throw InputError(info.file, "the rectification matrix is not a rotation", "calibrate again");
  return *pose;
}

CameraIntrinsics rectified_lens(const CameraInfo& info) {
  const std::vector<double>& p = info.projection;
  return {info.width, info.height, p[0], p[5], p[2], p[6]};
}

}  // namespace

CameraIntrinsics CameraInfo::raw_lens() const {
  if (matrix[0] == 0 && projection[0] != 0) return rectified_lens(*this);
  if (matrix[0] == 0) throw InputError(file, "the camera was never calibrated: its matrix is zero", "calibrate it");
  CameraIntrinsics lens{width, height, matrix[0], matrix[4], matrix[2], matrix[5]};
  if (model == "equidistant" || model == "fisheye") {
    lens.distortion = Distortion::kEquidistant;
  } else if (!model.empty() && model != "plumb_bob" && model != "rational_polynomial" && model != "radtan") {
    throw InputError(file, fmt::format("the distortion model \"{}\" is not supported", model.substr(0, 40)),
                     "use plumb_bob, rational_polynomial or equidistant");
  }
  if (distortion.size() > lens.coefficients.size() || (!distortion.empty() && distortion.size() < 4)) {
    throw InputError(file, fmt::format("the distortion has {} numbers and needs 4 to 14", distortion.size()),
                     "restore the file");
  }
  std::ranges::copy(distortion, lens.coefficients.begin());
  return lens;
}

CameraInfo read_camera_info(const KeyFile& keys) {
  CameraInfo info{.file = keys.file(),
                  .width = to_side(keys, keys.number("image_width")),
                  .height = to_side(keys, keys.number("image_height")),
                  .model = keys.word("fisheye_model") == "1" ? "fisheye" : keys.word("distortion_model")};
  if (keys.has("camera_matrix")) {
    info.distortion = keys.numbers("distortion_coefficients", 0, 14);
    info.matrix = keys.numbers("camera_matrix", 9, 9);
  }
  if (keys.has("projection_matrix")) {
    if (info.matrix[0] != 0) info.rectification = keys.numbers("rectification_matrix", 9, 9);
    info.projection = keys.numbers("projection_matrix", 12, 12);
  }
  return info;
}

Calibration join_camera_infos(const std::string& format, const CameraInfo& left, const CameraInfo& right,
                              bool may_reorder) {
  if (may_reorder && left.projection[3] != 0 && right.projection[3] == 0) return join_camera_infos(format, right, left);
  const std::array<CameraIntrinsics, 2> lenses{left.raw_lens(), right.raw_lens()};
  const std::array<Pose, 2> T_rectified_camera{rectifying_pose(left), rectifying_pose(right)};
  Calibration rig(format, left.file, {lenses, T_rectified_camera[kLeft].inverse() * T_rectified_camera[kRight]});
  rig.files[kRight] = right.file;
  rig.other_images =
      LensPair{{rectified_lens(left), rectified_lens(right)},
               {.translation = T_rectified_camera[kRight].translation - T_rectified_camera[kLeft].translation}};
  rig.R_raw_rectified = T_rectified_camera[kLeft].rotation.conjugate();
  if (left.matrix[0] == 0 || right.matrix[0] == 0) {
    rig.choose_images(true);
    rig.other_images.reset();
  }
  return rig;
}

}  // namespace cairn
