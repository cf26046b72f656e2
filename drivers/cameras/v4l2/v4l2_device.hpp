#pragma once

#include <linux/videodev2.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "drivers/cameras/head/auto_exposure.hpp"

namespace cairn {

/// One way in which a device can send its images.
struct V4l2Mode {
  std::uint32_t format = 0;
  int width = 0;
  int height = 0;
  std::vector<v4l2_fract> intervals{};  ///< Between frames. Empty if the device does not say.

  /// As `camera.format` names it. Null for one that Cairn cannot read.
  [[nodiscard]] const char* format_name() const;

  /// For people: "1344x376 yuyv at 15, 30 Hz".
  [[nodiscard]] std::string text() const;
};

inline double hertz_of(const v4l2_fract& interval) {
  return static_cast<double>(interval.denominator) / interval.numerator;
}

/// One video node. Whatever talks to it throws `SensorFault`, unless noted.
class V4l2Device {
 public:
  /// Until `set_mode`, it is only read from, so a running capture is not disturbed.
  explicit V4l2Device(std::filesystem::path path);
  V4l2Device(const V4l2Device&) = delete;
  V4l2Device& operator=(const V4l2Device&) = delete;
  ~V4l2Device();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] const std::string& model() const { return model_; }
  [[nodiscard]] const std::string& port() const { return port_; }
  [[nodiscard]] std::string name() const { return model_ + " (" + path_.string() + ")"; }

  /// Those that Cairn can read. None for a node that gives no video, such as a camera's metadata.
  [[nodiscard]] const std::vector<V4l2Mode>& modes() const { return modes_; }

  /// With its first interval, if it has one. Returns the rate that the device has taken, or 0.
  double set_mode(const V4l2Mode& mode);
  [[nodiscard]] const v4l2_pix_format& format() const { return format_; }

  /// Turns its own automatic exposure off. False if it has no manual one.
  bool take_over_exposure();
  Exposure expose(const Exposure& wanted);

  void start();

  // Once started, these are for the capture thread. They do not throw, wait or allocate.

  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// False if the device is gone. `buffer` is empty if there was none after all.
  [[nodiscard]] bool dequeue(std::optional<v4l2_buffer>& buffer) const;
  [[nodiscard]] bool enqueue(v4l2_buffer buffer) const;
  [[nodiscard]] std::span<const std::uint8_t> bytes_of(const v4l2_buffer& buffer) const;

 private:
  [[nodiscard]] bool ask(unsigned long request, void* argument) const;
  void demand(unsigned long request, void* argument, const char* action) const;
  void list_modes();
  [[nodiscard]] std::optional<v4l2_queryctrl> control(std::uint32_t id) const;
  int set(const v4l2_queryctrl& control, double value);

  std::filesystem::path path_;
  int descriptor_ = -1;
  std::string model_;
  std::string port_;
  std::vector<V4l2Mode> modes_;
  v4l2_pix_format format_{};
  std::optional<v4l2_queryctrl> shutter_;
  std::optional<v4l2_queryctrl> gain_;
  std::vector<std::span<std::uint8_t>> buffers_;
};

using V4l2Devices = std::vector<std::unique_ptr<V4l2Device>>;

/// Every node that gives video. Throws `SensorFault` if there is none, with the likely cause.
V4l2Devices find_v4l2_devices();

/// udev's link to `node`, which outlasts a replug: by its serial number or else, or if `by_port`, by its port.
std::filesystem::path stable_name(const std::filesystem::path& node, bool by_port);

}  // namespace cairn
