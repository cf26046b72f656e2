#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace cairn {

struct IioOptions {
  std::vector<std::string> devices;  ///< Names, or folders such as "iio:device0". None for the only IMU.
  std::string trigger;               ///< Empty for the one that is set, or else the device's own.
  double rate_hz = 200;              ///< At least, if the device can.
  std::filesystem::path root = "/";  ///< What `sys` and `dev` are in.
};

// The kernel's names for the two kinds of channel.
constexpr const char* kIioGyro = "anglvel";
constexpr const char* kIioAccel = "accel";

/// A device's folder in sysfs.
struct IioDevice {
  std::filesystem::path folder;
  std::filesystem::path node;  ///< In `dev`.
  std::string name;

  /// Whether it can put all three axes of that kind into its buffer.
  [[nodiscard]] bool has(const std::string& kind) const;

  /// For people: "mpu6050 (iio:device0)".
  [[nodiscard]] std::string text() const;

  /// Without its line end. Empty if there is no such attribute.
  [[nodiscard]] std::optional<std::string> read(const std::string& attribute) const;

  /// Does nothing if there is no such attribute, or it has that value. Throws `SensorFault` if it is refused.
  void write(const std::string& attribute, const std::string& value) const;

  /// The first file that capturing needs and this user cannot use, if any.
  [[nodiscard]] std::optional<std::filesystem::path> forbidden_file() const;
};

constexpr const char* kIioPermissionRemedy =
    "install Cairn's udev rule, run 'sudo udevadm trigger', and run as a user of the group 'cairn'";

/// Those whose folders start with `prefix`: "iio:device" or "trigger".
std::vector<IioDevice> list_iio(const std::filesystem::path& root, const std::string& prefix = "iio:device");

/// The one device that is gyro and accelerometer, or else the gyro and then the accelerometer. Only reads.
/// Throws `SensorFault`.
std::vector<IioDevice> find_iio_imu(const IioOptions& options);

}  // namespace cairn
