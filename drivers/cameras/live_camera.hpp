#pragma once

#include "drivers/frame_source.hpp"

namespace cairn {

/// How a live camera is doing. `CameraStatus` in `status.proto` describes the members.
struct CameraReport {
  bool is_streaming = false;
  std::string fault{};
  double rate_hz = 0;
  double shutter_ms = 0;
  double gain_db = 0;
  std::uint64_t reconnections = 0;

  bool operator==(const CameraReport&) const = default;
};

struct FrameArrival {
  TimeNs last_packet = 0;
  TimeNs noticed = 0;               ///< Before it was unpacked.
  TimeNs period = 0;                ///< Between frames, as measured.
  std::uint64_t missed_before = 0;  ///< Frames that were lost on the way, since the last one.
};

/// A source whose frames come at their own pace. All its times are on the monotonic clock.
///
/// `read` is called on the capture thread. It must take no lock, allocate nothing and throw nothing, and it returns
/// false if no frame has come within a frame's period or a tenth of a second. The source never ends.
class LiveCamera : public FrameSource {
 public:
  /// Of the frame that was just read. On the capture thread.
  [[nodiscard]] virtual FrameArrival arrival() const = 0;

  /// Does all that may block, on a thread of its own: starts the camera, sets its exposure, and opens it again when it
  /// is lost. Returns when it next wants to be called, which is with the first frame after that. It is also called with
  /// null: at the start, and whenever `read` has found no frame.
  virtual TimeNs maintain(const StereoFrame* frame) = 0;

  /// On the thread of `maintain`.
  [[nodiscard]] virtual CameraReport report() const = 0;
};

}  // namespace cairn
