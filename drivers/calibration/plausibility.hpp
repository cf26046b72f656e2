#pragma once

#include "drivers/calibration/calibration.hpp"

namespace cairn {

/// Throws `InputError` unless `lens` could be a real one.
void check_lens(const std::filesystem::path& file, const CameraIntrinsics& lens);

/// Throws `InputError` unless `calibration`, whose lengths were multiplied by `unit_m` to make metres, could be a
/// real stereo head with its left eye first.
void check_plausible(const Calibration& calibration, double unit_m);

}  // namespace cairn
