#pragma once

#include <array>

#include "daemon/pipeline/channels.hpp"
#include "daemon/robot/camera_handover.hpp"

namespace cairn::stage {

/// Takes a camera's frames into the pool as they come, and gives blind ones while none do.
/// Takes no lock, does not allocate, and does no I/O but on the camera's descriptors.
class LiveCapture {
 public:
  LiveCapture(Channels& channels, CameraHandover& camera, double rate_hz);

  /// Unlike other stages it sleeps in its step, for a tenth of a second at most, as only `poll` can wait for a frame.
  Instant step();

 private:
  void take_pair(PairStream& stream);
  void measure_rate(TimeNs first_packet);
  void give_up_stream(bool is_silent);
  Instant step_blind();
  void release(PooledFrame& frame);

  Channels& channels_;
  CameraHandover& camera_;
  TimeNs period_;
  std::array<TimeNs, 7> gaps_{};  ///< Between the latest frames.
  std::size_t gap_count_ = 0;
  std::optional<TimeNs> last_packet_;    ///< The first of the latest frame of this stream.
  std::optional<TimeNs> silence_limit_;  ///< Empty without a stream.
  std::optional<TimeNs> next_blind_;     ///< Empty before the first frame.
  TimeNs last_image_ = 0;
  TimeNs last_released_ = 0;
};

}  // namespace cairn::stage
