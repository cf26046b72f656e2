#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn {

/// Every camera that answers now, in order of GUID. It only reads from them, so a running capture is not disturbed.
std::vector<std::unique_ptr<IidcCamera>> find_cameras();

/// Why none was found, as far as the nodes in `device_folder` show: to libdc1394, no bus, no permission and no camera
/// look alike.
SensorFault no_camera_fault(const std::filesystem::path& device_folder = "/dev");

/// As it is printed and typed: sixteen hexadecimal digits.
std::string guid_text(std::uint64_t guid);

}  // namespace cairn
