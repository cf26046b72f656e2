#pragma once

#include <atomic>

#include "drivers/cameras/head/camera_head.hpp"
#include "drivers/cameras/v4l2/v4l2_device.hpp"

namespace cairn {

enum class EyeLayout { kSideBySide, kStacked, kInterleaved, kTwoDevices };

/// A mode of a head's devices, and where the eyes are in it.
struct HeadMode {
  [[nodiscard]] int eye_width() const { return layout == EyeLayout::kSideBySide ? mode.width / 2 : mode.width; }
  [[nodiscard]] int eye_height() const { return layout == EyeLayout::kStacked ? mode.height / 2 : mode.height; }

  V4l2Mode mode;  ///< With only the interval that is chosen.
  EyeLayout layout = EyeLayout::kSideBySide;
  double rate_hz = 0;
};

/// The frames of one device with both eyes, or of two that are paired by time. For MJPEG, `take` allocates.
class V4l2Stream final : public HeadStream {
 public:
  /// The `devices` have been started, and outlive it.
  V4l2Stream(const V4l2Devices& devices, const HeadMode& mode, const CameraOptions& options);

  Event wait(std::chrono::milliseconds timeout) override;
  [[nodiscard]] PairTimes times() const override;
  bool take(StereoFrame& frame) override;

  /// From any thread: whether a buffer was short or corrupt since the last call.
  bool take_spoilt() { return is_spoilt_.exchange(false); }

 private:
  struct Held {
    std::optional<v4l2_buffer> buffer;
    std::span<const std::uint8_t> bytes;
    TimeNs stamp = 0;
    TimeNs arrival = 0;
  };

  /// Where an eye's pixels begin.
  struct Place {
    std::size_t device;
    int x;
    int y;
  };

  void fetch(std::size_t device);
  void give_back(std::size_t device);
  [[nodiscard]] Place place_of(std::size_t eye) const;
  void unpack(std::size_t eye, StereoFrame& frame);
  void unpack_deep(const std::uint8_t* first, std::ptrdiff_t stride, Image& image);
  bool decode(std::size_t eye, StereoFrame& frame);

  const V4l2Devices& devices_;
  HeadMode mode_;
  bool swaps_eyes_;
  bool is_bayer_;
  std::array<std::uint8_t, 256> full_range_{};  ///< For each of YUYV's grey levels.
  int deep_bits_ = 8;                           ///< The most of Y16's that have been in use.
  std::shared_ptr<void> decoder_;
  std::vector<std::uint8_t> grey_, colour_;  ///< Of a whole JPEG.
  std::array<Held, 2> held_;
  bool is_lost_ = false;
  std::atomic<bool> is_spoilt_ = false;
};

}  // namespace cairn
