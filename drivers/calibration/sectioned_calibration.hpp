#pragma once

#include "drivers/calibration/calibration.hpp"

namespace cairn {

/// The rig of a Videre SVS `.ini` or of ROS's "oST" text, on a forward-looking body, in metres. Both have sections in
/// square brackets, and names followed by numbers. Empty if `text` is neither. Throws `InputError`.
std::optional<Calibration> parse_sectioned_calibration(const std::filesystem::path& file, const std::string& text);

}  // namespace cairn
