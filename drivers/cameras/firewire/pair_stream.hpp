#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <span>

#include "core/geometry/time.hpp"
#include "core/vision/image.hpp"
#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/cameras/head/camera_head.hpp"

namespace cairn {

/// The two clocks at one instant.
struct ClockReading {
  TimeNs monotonic = 0;
  TimeNs wall = 0;
};

ClockReading read_clocks();

/// When a frame's first packet came, on the monotonic clock. libdc1394 works out `stamp_us` from the wall clock as it
/// hands the frame over, or gives 0. A robot's wall clock may be stepped at any moment, so the clocks are read both
/// `before` and `after` that call. Sending the frame took `transfer`.
TimeNs first_packet_time(std::uint64_t stamp_us, const ClockReading& before, const ClockReading& after,
                         TimeNs transfer);

/// How a head's cameras were set up.
struct StreamFormat {
  int width = 0;
  int height = 0;
  double rate_hz = 0;  ///< Nominal. A head that is set for 50 Hz lighting is slower.
  bool is_bayer = false;
  std::string_view tile{};      ///< A literal such as "GRBG". Empty unless the colours of the mosaic are known.
  bool is_right_first = false;  ///< Of the interleaved bytes, or of the two cameras.
};

/// The frames of one camera that interleaves two images, or of two that are paired by time.
class PairStream final : public HeadStream {
 public:
  /// The `cameras` have been started, and outlive it.
  PairStream(std::span<const std::unique_ptr<IidcCamera>> cameras, const StreamFormat& format)
      : cameras_(cameras), format_(format) {}

  Event wait(std::chrono::milliseconds timeout) override;
  [[nodiscard]] PairTimes times() const override;
  bool take(StereoFrame& frame) override;

 private:
  struct Held {
    dc1394video_frame_t* frame = nullptr;
    TimeNs first_packet = 0;
    TimeNs transfer = 0;
  };

  bool fetch(std::size_t camera);
  void give_back(std::size_t camera);

  std::span<const std::unique_ptr<IidcCamera>> cameras_;
  StreamFormat format_;
  std::array<Held, 2> held_;
  bool is_lost_ = false;
};

}  // namespace cairn
