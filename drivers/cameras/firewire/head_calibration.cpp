#include "drivers/cameras/firewire/head_calibration.hpp"

#include <fmt/core.h>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

Calibration stored_calibration(const FirewireHead& head) {
  const std::string text = head.stored_calibration();
  if (text.empty()) {
    throw InputError(head.name(), "it holds no calibration that Cairn can read",
                     "pass one with --calib, or set calibration.files");
  }
  return parse_head_calibration("the calibration in " + head.name(), text);
}

}  // namespace

Pose head_mounting(const CameraOptions& options) {
  const auto turn = [&](std::size_t axis) {
    return rotation_exp(radians(options.rpy_deg[axis]) * Vector3::Unit(static_cast<int>(axis)));
  };
  return {turn(2) * turn(1) * turn(0), Vector3(options.position_m.data())};
}

CalibratedMode calibrate_head(const FirewireHead& head, const std::optional<Calibration>& given,
                              const CameraOptions& options) {
  Calibration calibration = given ? *given : stored_calibration(head);
  const int width = calibration.lenses[kLeft].width;
  const int height = calibration.lenses[kLeft].height;
  if (width == 0) {
    throw InputError(calibration.files[kLeft], "it does not say what size of image it is for",
                     "add image_width and image_height, or a resolution");
  }
  CalibratedMode result{.mode = head.choose_mode(width, height),
                        .rig = {},
                        .origin = calibration.files[kLeft],
                        .notices = calibration.notices};
  if (result.mode.width != width) {
    result.notices.push_back(fmt::format("the calibration was made at {}x{}, and is scaled to {}x{}", width, height,
                                         result.mode.width, result.mode.height));
    calibration.scale_to(result.mode.width, result.mode.height);
  }
  for (Pose& T_body_camera : calibration.T_body_camera) T_body_camera = head_mounting(options) * T_body_camera;
  result.rig = calibration.rig();
  return result;
}

}  // namespace cairn
