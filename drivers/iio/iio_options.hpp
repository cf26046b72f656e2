#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace cairn {

struct IioOptions {
  std::vector<std::string> devices;  ///< Names, or folders such as "iio:device0". None for the only IMU.
  std::string trigger;               ///< Empty for the one that is set, or else the device's own.
  double rate_hz = 200;              ///< At least, if the device can.
  std::filesystem::path root = "/";  ///< What `sys` and `dev` are in.
};

}  // namespace cairn
