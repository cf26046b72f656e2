#include "daemon/pipeline/playback.hpp"

namespace cairn::stage {

Instant Playback::step() {
  PooledFrame* const frame = ended_ ? nullptr : channels_.pool.borrow();
  if (frame == nullptr) return kWhenWoken;
  const Instant start = Clock::now();
  try {
    ended_ = !source_.read(frame->stereo);
  } catch (const std::exception&) {
    failure_ = std::current_exception();
    ended_ = true;
  }
  if (ended_) {
    channels_.pool.give_back(frame);
  } else {
    frame->available_at = start + channels_.playback.count_step(start);
  }
  channels_.decoded.push(ended_ ? nullptr : frame);
  channels_.capture.wakeup.notify();
  return kAtOnce;
}

}  // namespace cairn::stage
