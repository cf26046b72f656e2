#pragma once

#include <atomic>

#include "daemon/channels/counter.hpp"
#include "drivers/cameras/firewire/pair_stream.hpp"

namespace cairn {

/// What the camera stage, which may block, shares with the capture stage, which may not.
struct CameraHandover {
  enum class Probe { kIdle, kWanted, kFilled };

  CameraHandover(int width, int height) : probe_frame(width, height) {}

  /// The camera stage sets it, and the stream is then the capture stage's until that clears it. Both release, and the
  /// other side acquires, since the stream and `is_silent` change hands with it.
  std::atomic<PairStream*> stream = nullptr;
  bool is_silent = false;  ///< Why it was cleared. Otherwise the camera is gone.

  /// Likewise for `probe_frame`, which is the capture stage's while it is wanted.
  std::atomic<Probe> probe = Probe::kIdle;
  StereoFrame probe_frame;

  Counter shutter_ns;  ///< By the camera stage.
  Counter period_ns;   ///< By the capture stage, as measured.
  Counter skew_ns;     ///< Likewise, between two cameras.
};

}  // namespace cairn
