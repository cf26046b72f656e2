#pragma once

#include <string>

#include "drivers/cameras/firewire/iidc_camera.hpp"

// What Videre and Point Grey added to IIDC. All that talk to the camera throw `SensorFault`.

namespace cairn {

/// An STH-MDCS, an STH-MDCS2 or a STOC.
bool is_videre_head(const IidcCamera& camera);

/// The calibration text in the head's flash memory. Empty if it has none.
std::string read_videre_calibration(const IidcCamera& camera);

/// Makes a STOC send its two raw images, in place of a rectified one and its disparities. Others are left alone.
void request_videre_raw_pair(IidcCamera& camera);

bool is_point_grey(const IidcCamera& camera);
bool is_bumblebee(const IidcCamera& camera);

/// One of `kBayerTiles`, for the mode that is set. Empty if that gives no mosaic.
std::string_view read_point_grey_tile(const IidcCamera& camera);

/// The order is kept from whichever program last set it, so it cannot be assumed.
void request_bumblebee_right_byte_first(IidcCamera& camera);

}  // namespace cairn
