#include "drivers/cameras/firewire/pair_stream.hpp"

#include <poll.h>
#include <algorithm>
#include <cstdlib>
#include <thread>
#include <utility>

#include "drivers/cameras/head/unpack.hpp"
#include "drivers/monotonic_time.hpp"

namespace cairn {
namespace {

/// The bus's cycle counter, from which the library tells a frame's age, wraps after this long.
constexpr TimeNs kGreatestAge = 8'000'000'000;
constexpr TimeNs kTightReading = 50'000;

constexpr TimeNs kBusCycle = 125'000;

}  // namespace

ClockReading read_clocks() {
  // Again if the thread was interrupted between the two.
  for (int tries = 1;; ++tries) {
    const TimeNs start = monotonic_now();
    const TimeNs wall = std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
    const TimeNs end = monotonic_now();
    if (end - start < kTightReading || tries == 3) return {.monotonic = start + (end - start) / 2, .wall = wall};
  }
}

TimeNs first_packet_time(std::uint64_t stamp_us, const ClockReading& before, const ClockReading& after,
                         TimeNs transfer) {
  const TimeNs if_just_complete = after.monotonic - transfer;
  if (stamp_us == 0 || stamp_us > INT64_MAX / 2000) return if_just_complete;
  const auto by = [&](const ClockReading& clocks) {
    return static_cast<TimeNs>(stamp_us) * 1000 - clocks.wall + clocks.monotonic;
  };
  const bool is_stepped_since = std::abs(by(before) - if_just_complete) < std::abs(by(after) - if_just_complete);
  const TimeNs time = by(is_stepped_since ? before : after);
  return time <= after.monotonic && after.monotonic - time <= kGreatestAge ? time : if_just_complete;
}

PairStream::Event PairStream::wait(std::chrono::milliseconds timeout) {
  std::array<pollfd, 2> watched{};
  for (std::size_t i = 0; i < cameras_.size(); ++i) {
    // With no events asked for, a hang-up still shows.
    watched[i] = {.fd = cameras_[i]->descriptor(), .events = short{POLLIN}, .revents = 0};
    if (held_[i].frame != nullptr) watched[i].events = 0;
  }
  if (!is_lost_ && poll(watched.data(), cameras_.size(), static_cast<int>(timeout.count())) <= 0) {
    return Event::kNothing;
  }
  bool has_fetched = false;
  for (std::size_t i = 0; i < cameras_.size() && !is_lost_; ++i) {
    is_lost_ = (watched[i].revents & (POLLHUP | POLLERR | POLLNVAL)) != 0;
    if (!is_lost_ && (watched[i].revents & POLLIN) != 0) has_fetched |= fetch(i);
  }
  if (is_lost_) return Event::kLost;
  // A descriptor that stays readable with no frame must not make a real-time thread spin.
  if (!has_fetched) std::this_thread::sleep_for(std::chrono::microseconds(500));

  const Held& last = held_[cameras_.size() - 1];
  if (held_[0].frame == nullptr || last.frame == nullptr) return Event::kNothing;
  if (to_seconds(times().skew) * format_.rate_hz <= 0.5) return Event::kPair;
  give_back(held_[0].first_packet < last.first_packet ? 0 : 1);  // Its partner was lost.
  return Event::kNothing;
}

bool PairStream::fetch(std::size_t camera) {
  Held& held = held_[camera];
  const ClockReading before = read_clocks();
  is_lost_ = !cameras_[camera]->dequeue(held.frame);
  if (is_lost_ || held.frame == nullptr) return false;
  const dc1394video_frame_t& frame = *held.frame;
  held.transfer = kBusCycle * (std::max(frame.packets_per_frame, 1U) - 1);
  held.first_packet = first_packet_time(frame.timestamp, before, read_clocks(), held.transfer);
  const int row_bytes = format_.width * (cameras_.size() == 1 ? 2 : 1);
  if (std::cmp_equal(frame.size[0], format_.width) && std::cmp_equal(frame.size[1], format_.height) &&
      std::cmp_greater_equal(frame.stride, row_bytes)) {
    return true;
  }
  give_back(camera);  // Another program has changed the mode. The silence that follows has it set again.
  return false;
}

void PairStream::give_back(std::size_t camera) {
  is_lost_ |= !cameras_[camera]->enqueue(std::exchange(held_[camera].frame, nullptr));
}

PairTimes PairStream::times() const {
  const Held& one = held_[0];
  const Held& other = held_[cameras_.size() - 1];
  return {.first_packet = one.first_packet + (other.first_packet - one.first_packet) / 2,
          .last_packet = std::max(one.first_packet + one.transfer, other.first_packet + other.transfer),
          .skew = std::abs(one.first_packet - other.first_packet)};
}

bool PairStream::take(StereoFrame& frame) {
  Image& first = frame.images[format_.is_right_first ? 1 : 0];
  Image& second = frame.images[format_.is_right_first ? 0 : 1];
  const auto stride = [&](std::size_t camera) { return static_cast<std::ptrdiff_t>(held_[camera].frame->stride); };
  if (cameras_.size() == 1) {
    unpack_interleaved(held_[0].frame->image, stride(0), format_.is_bayer, first, second);
  } else {
    unpack_single(held_[0].frame->image, stride(0), format_.is_bayer, first);
    unpack_single(held_[1].frame->image, stride(1), format_.is_bayer, second);
  }
  if (!frame.colour.empty() && !format_.tile.empty()) {
    const std::size_t left = format_.is_right_first ? 1 : 0;
    const bool is_interleaved = cameras_.size() == 1;
    const std::size_t camera = is_interleaved ? 0 : left;
    unpack_colour(held_[camera].frame->image + (is_interleaved ? left : 0), stride(camera), is_interleaved ? 2 : 1,
                  format_.tile, frame.colour);
  }
  for (std::size_t i = 0; i < cameras_.size(); ++i) give_back(i);
  return true;
}

}  // namespace cairn
