#pragma once

#include <algorithm>
#include <optional>

#include "core/geometry/time.hpp"

namespace cairn {

/// When a pose is owed although the camera is silent.
class BlindSteps {
 public:
  /// The camera is silent once it owes this many frames. Fewer are an ordinary drop, which tracking rides out.
  static constexpr int kSilentPeriods = 4;
  /// With every sensor silent for this long, the stamps have jumped, and there is nothing to coast on.
  static constexpr TimeNs kLongestSilence = 10'000'000'000;

  /// At a rate of 0 none is ever owed.
  explicit BlindSteps(double frame_rate_hz) : period_(frame_rate_hz > 1e-3 ? to_nanoseconds(1 / frame_rate_hz) : 0) {}

  void set_period(TimeNs period) { period_ = period; }
  void note_sample(TimeNs time) { last_heard_ = std::max(last_heard_, time); }
  void note_frame(TimeNs time) {
    last_heard_ = time;
    if (period_ > 0) next_ = time + kSilentPeriods * period_;
  }
  /// One that the caller took of its own accord. None is owed before it.
  void note_step(TimeNs time) {
    if (next_) next_ = std::max(*next_, time + period_);
  }

  /// For a recording: the next step that is owed before the frame at `frame_time`.
  std::optional<TimeNs> take_before(TimeNs frame_time) {
    return next_ && *next_ < frame_time - period_ / 2 ? take(*next_, 1) : std::nullopt;
  }

  /// For a camera: when to call `take_now`. A frame takes up to a period to send, so it could still come until then.
  [[nodiscard]] std::optional<TimeNs> deadline() const {
    return next_ ? std::optional(*next_ + 2 * period_) : std::nullopt;
  }
  /// The step that is owed, if any. Others that are overdue are left out.
  std::optional<TimeNs> take_now(TimeNs now) {
    return next_ && now >= deadline() ? take(*next_, (now - *next_) / period_ - 1) : std::nullopt;
  }

 private:
  std::optional<TimeNs> take(TimeNs time, TimeNs periods) {
    next_ = time + periods * period_;
    return time - last_heard_ <= kLongestSilence ? std::optional(time) : std::nullopt;
  }

  TimeNs period_;
  std::optional<TimeNs> next_;  ///< Empty before the first frame.
  TimeNs last_heard_ = 0;       ///< The newest stamp of any sensor.
};

}  // namespace cairn
