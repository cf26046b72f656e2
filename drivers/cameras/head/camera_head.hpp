#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>

#include "drivers/cameras/head/auto_exposure.hpp"
#include "drivers/cameras/live_camera.hpp"

namespace cairn {

/// On the monotonic clock.
struct PairTimes {
  TimeNs first_packet = 0;  ///< The exposure ended about then.
  TimeNs last_packet = 0;
  TimeNs skew = 0;  ///< Between two separate cameras.
};

/// The frames of a head that was started. For the capture thread: it takes no lock, does not allocate or throw, and
/// touches only the head's descriptors.
class HeadStream {
 public:
  enum class Event { kNothing, kPair, kLost };

  virtual ~HeadStream() = default;

  /// Returns within `timeout`, and often sooner with nothing.
  virtual Event wait(std::chrono::milliseconds timeout) = 0;

  /// After `kPair`.
  [[nodiscard]] virtual PairTimes times() const = 0;

  /// After `kPair`: fills the images of `frame`, and gives the buffers back. False if they cannot be decoded.
  virtual bool take(StereoFrame& frame) = 0;
};

/// A stereo head that is set up, for as long as it stays plugged in. Its methods throw `SensorFault`.
class CameraHead {
 public:
  virtual ~CameraHead() = default;

  /// Sets both eyes, and returns what they made of it. Another thread may be using the stream meanwhile.
  virtual Exposure expose(const Exposure& exposure) = 0;

  /// Starts the frames. The stream is the head's own.
  virtual HeadStream& start() = 0;

  /// Why frames were passed over since it was last asked, with the remedy. Empty if none was.
  virtual std::string take_complaint() { return {}; }
};

constexpr const char* kNoShutterNotice = " has no control of its shutter, so it exposes as it likes";

struct HeadDriver {
  SourceDescription description;
  std::unique_ptr<CameraHead> head;
  std::function<std::unique_ptr<CameraHead>()> reopen;  ///< The same head, set up alike. Throws `SensorFault`.
  std::string if_silent;                                ///< The remedy.
};

/// Keeps a head streaming: it sets the exposure, checks which eye is left, and opens it again when it is lost.
std::unique_ptr<LiveCamera> make_live_camera(HeadDriver driver, const CameraOptions& options);

/// For a stream whose `wait` or `take` may lock or allocate, as a JPEG decoder does. It runs that on a thread of its
/// own, and is itself fit for the capture thread. `slow` must outlive it. `blank` is a frame of the right size.
std::unique_ptr<HeadStream> decode_ahead(HeadStream& slow, const StereoFrame& blank);

}  // namespace cairn
