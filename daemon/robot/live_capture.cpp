#include "daemon/robot/live_capture.hpp"

#include <algorithm>

#include "daemon/pipeline/playback.hpp"
#include "drivers/monotonic_time.hpp"

namespace cairn::stage {
namespace {

constexpr std::chrono::milliseconds kLongestWait{100};

/// A camera is opened again if it owes `Playback::kSilentPeriods` frames for this long. After a bus reset, some stop.
constexpr TimeNs kPatience = 500'000'000;
constexpr TimeNs kPatienceAtStart = 2'000'000'000;

Instant instant_of(TimeNs time) { return Instant(std::chrono::nanoseconds(time)); }

}  // namespace

LiveCapture::LiveCapture(Channels& channels, CameraHandover& camera, double rate_hz)
    : channels_(channels), camera_(camera), period_(to_nanoseconds(1 / rate_hz)) {}

Instant LiveCapture::step() {
  PairStream* const stream = camera_.stream.load(std::memory_order_acquire);  // See `CameraHandover`.
  if (stream == nullptr) return step_blind();
  const TimeNs start = monotonic_now();
  if (!silence_limit_) silence_limit_ = start + Playback::kSilentPeriods * period_ + kPatienceAtStart;

  const auto period = std::chrono::ceil<std::chrono::milliseconds>(std::chrono::nanoseconds(period_));
  const PairStream::Event event = stream->wait(std::min(period, kLongestWait));
  if (event == PairStream::Event::kPair) {
    take_pair(*stream);
    silence_limit_ = monotonic_now() + Playback::kSilentPeriods * period_ + kPatience;
  } else if (event == PairStream::Event::kLost || start > *silence_limit_) {
    give_up_stream(/*is_silent=*/event != PairStream::Event::kLost);
  } else {
    step_blind();
  }
  return kAtOnce;
}

void LiveCapture::take_pair(PairStream& stream) {
  const Instant start = Clock::now();
  const PairTimes times = stream.times();
  measure_rate(times.first_packet);
  camera_.skew_ns.set(static_cast<std::uint64_t>(times.skew));
  const TimeNs time = times.first_packet - static_cast<TimeNs>(camera_.shutter_ns.value() / 2);
  // A frame that comes after a blind step has taken its place is of no use.
  PooledFrame* const frame = time > last_released_ ? channels_.pool.borrow() : nullptr;
  stream.take(frame == nullptr ? nullptr : &frame->stereo);
  if (frame == nullptr) return channels_.missed_frames.add();

  frame->stereo.time = last_image_ = time;
  frame->is_blind = false;
  frame->captured_at = std::min(instant_of(times.last_packet), start);
  next_blind_ = time + Playback::kSilentPeriods * period_;
  // See `CameraHandover` for the ordering. The images are of one size, so nothing is allocated.
  if (camera_.probe.load(std::memory_order_acquire) == CameraHandover::Probe::kWanted) {
    camera_.probe_frame.images = frame->stereo.images;
    camera_.probe.store(CameraHandover::Probe::kFilled, std::memory_order_release);
    channels_.camera.wakeup.notify();
  }
  channels_.capture.count_step(start);
  release(*frame);
}

void LiveCapture::measure_rate(TimeNs first_packet) {
  constexpr TimeNs kShortestPeriod = 1'000'000;
  if (last_packet_) {
    const TimeNs gap = first_packet - *last_packet_;
    gaps_[gap_count_++ % gaps_.size()] = gap;
    if (gap_count_ >= gaps_.size()) {
      auto sorted = gaps_;
      std::ranges::sort(sorted);
      period_ = std::max(sorted[sorted.size() / 2], kShortestPeriod);
      camera_.period_ns.set(static_cast<std::uint64_t>(period_));
      channels_.missed_frames.add(static_cast<std::uint64_t>(std::max<TimeNs>((gap - period_ / 2) / period_, 0)));
    }
  }
  last_packet_ = first_packet;
}

void LiveCapture::give_up_stream(bool is_silent) {
  silence_limit_.reset();
  last_packet_.reset();
  camera_.is_silent = is_silent;
  camera_.stream.store(nullptr, std::memory_order_release);  // See `CameraHandover`.
  channels_.camera.wakeup.notify();
}

Instant LiveCapture::step_blind() {
  if (!next_blind_) return kWhenWoken;
  TimeNs& time = *next_blind_;
  // A frame takes up to a period to send, so one with this stamp could still come until then.
  const auto due = [&] { return instant_of(time + 2 * period_); };
  const Instant now = Clock::now();
  if (now < due()) return due();
  const TimeNs last_heard = std::max(last_image_, static_cast<TimeNs>(channels_.last_sample_ns.value()));
  PooledFrame* const frame = time - last_heard <= Playback::kLongestSilence ? channels_.pool.borrow() : nullptr;
  if (frame != nullptr) {
    frame->stereo.time = time;
    frame->is_blind = true;
    frame->captured_at = now;
    release(*frame);
  }
  while (due() <= now) time += period_;
  return due();
}

void LiveCapture::release(PooledFrame& frame) {
  last_released_ = frame.stereo.time;
  channels_.push_captured(&frame);
  channels_.track.wakeup.notify();
}

}  // namespace cairn::stage
