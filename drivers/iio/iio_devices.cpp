#include "drivers/iio/iio_devices.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <fstream>

#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

std::string names_of(const std::vector<IioDevice>& devices) {
  std::vector<std::string> names(devices.size());
  std::ranges::transform(devices, names.begin(), &IioDevice::text);
  return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", "));
}

IioDevice only_one_with(const char* kind, const char* noun, std::vector<IioDevice> devices) {
  const std::string all = names_of(devices);
  std::erase_if(devices, [&](const IioDevice& device) { return !device.has(kind); });
  if (devices.size() == 1) return devices[0];
  if (devices.empty()) {
    throw SensorFault(fmt::format("no IIO device has a buffered {} (there are: {})", noun, all),
                      "load the IMU's kernel driver, and check that the device tree gives its interrupt line");
  }
  throw SensorFault(fmt::format("several IIO devices have a buffered {}: {}", noun, names_of(devices)),
                    "name the IMU's in imu.devices");
}

}  // namespace

bool IioDevice::has(const std::string& kind) const {
  return std::ranges::all_of(std::string("xyz"), [&](char axis) {
    return read(fmt::format("scan_elements/in_{}_{}_en", kind, axis)).has_value();
  });
}

std::string IioDevice::text() const { return fmt::format("{} ({})", name, folder.filename().string()); }

std::optional<std::string> IioDevice::read(const std::string& attribute) const {
  std::ifstream file(folder / attribute);
  if (!file) return std::nullopt;
  std::string value;
  std::getline(file, value);
  return value;
}

void IioDevice::write(const std::string& attribute, const std::string& value) const {
  if (read(attribute) == value) return;
  const std::filesystem::path file = folder / attribute;
  const int descriptor = open(file.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC);
  if (descriptor < 0 && errno == ENOENT) return;
  const std::string line = value + "\n";
  const int error = descriptor < 0 || ::write(descriptor, line.data(), line.size()) < 0 ? errno : 0;
  if (descriptor >= 0) close(descriptor);
  if (error == 0) return;
  throw SensorFault(
      fmt::format("cannot write '{}' to {}: {}", value, file.string(), std::generic_category().message(error)),
      error == EACCES || error == EROFS ? kIioPermissionRemedy : "check imu.rate_hz and imu.trigger, and see dmesg");
}

std::optional<std::filesystem::path> IioDevice::forbidden_file() const {
  if (access(node.c_str(), R_OK) != 0) return node;
  const std::filesystem::path enable = folder / "buffer/enable";
  return access(enable.c_str(), W_OK) == 0 ? std::nullopt : std::optional(enable);
}

std::vector<IioDevice> list_iio(const std::filesystem::path& root, const std::string& prefix) {
  std::vector<IioDevice> devices;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(root / "sys/bus/iio/devices", error)) {
    if (!entry.path().filename().string().starts_with(prefix)) continue;
    IioDevice device{.folder = entry.path(), .node = root / "dev" / entry.path().filename(), .name = {}};
    device.name = device.read("name").value_or("");
    devices.push_back(device);
  }
  std::ranges::sort(devices, {}, &IioDevice::folder);
  return devices;
}

std::vector<IioDevice> find_iio_imu(const IioOptions& options) {
  std::vector<IioDevice> devices = list_iio(options.root);
  const auto is_called = [](const IioDevice& device, const std::string& name) {
    return device.name == name || device.folder.filename() == name;
  };
  for (const std::string& name : options.devices) {
    if (std::ranges::any_of(devices, [&](const IioDevice& device) { return is_called(device, name); })) continue;
    throw SensorFault(fmt::format("there is no IIO device '{}' (there are: {})", name, names_of(devices)),
                      "load its kernel driver, and check imu.devices");
  }
  std::erase_if(devices, [&](const IioDevice& device) {
    return !options.devices.empty() &&
           std::ranges::none_of(options.devices, [&](const std::string& name) { return is_called(device, name); });
  });
  const IioDevice gyro = only_one_with(kIioGyro, "gyro", devices);
  if (gyro.has(kIioAccel)) return {gyro};
  return {gyro, only_one_with(kIioAccel, "accelerometer", devices)};
}

}  // namespace cairn
