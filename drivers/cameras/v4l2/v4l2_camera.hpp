#pragma once

#include "drivers/cameras/cameras.hpp"
#include "drivers/cameras/v4l2/v4l2_stream.hpp"

namespace cairn {

/// The modes in which these devices, one or two, may be a stereo head, with the best first. With a `calibration` they
/// are those that fit it. Without one, the eyes are found by the image's shape.
std::vector<HeadMode> stereo_modes(std::span<const std::unique_ptr<V4l2Device>> devices, const CameraOptions& options,
                                   const std::optional<Calibration>& calibration);

/// The head that `options` name, and its best mode. It is only read from. Throws as `OpenCamera` does.
struct V4l2Choice {
  V4l2Choice(const CameraOptions& options, const std::optional<Calibration>& calibration);

  V4l2Devices devices;
  std::string name;
  HeadMode mode;
};

OpenCamera open_v4l2_camera;

}  // namespace cairn
