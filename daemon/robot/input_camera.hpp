#pragma once

#include "daemon/link/sockets.hpp"
#include "drivers/cameras/cameras.hpp"

namespace cairn {

/// The camera of `source: input`, as `OpenCamera` describes. It takes its size, rate and any calibration from the first
/// frames that come to `socket`, which must outlive it.
std::unique_ptr<LiveCamera> open_input_camera(InputSocket& socket, const CameraOptions& options,
                                              const std::optional<Calibration>& calibration);

}  // namespace cairn
