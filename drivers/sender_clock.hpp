#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <variant>

#include "core/geometry/time.hpp"

namespace cairn {

/// Puts the stamps of another clock on ours. The message that came soonest after its stamp sets the offset, so the
/// jitter of the link does not reach the stamps. What remains is the link's least delay.
class SenderClock {
 public:
  static constexpr TimeNs kLatestStamp = TimeNs{1} << 62U;

  /// Both are from 0 to `kLatestStamp`. The result is never after `arrival`.
  TimeNs to_ours(TimeNs stamp, TimeNs arrival) {
    const TimeNs offset = arrival - stamp;
    const TimeNs allowed = offset_.value_or(offset) + (arrival - last_arrival_) / kSlowestDrift;
    const TimeNs chosen = offset - allowed > kLongestDelay ? offset : std::min(offset, allowed);
    offset_ = chosen;
    last_arrival_ = arrival;
    return stamp + chosen;
  }

  /// The same for the first two fields of a message of `input.proto`; or else why they are of no use, and the remedy.
  std::variant<TimeNs, std::string> read(TimeNs stamp, bool is_monotonic, TimeNs arrival) {
    if (stamp == 0) return arrival;
    if (stamp < 0 || stamp > kLatestStamp) return "a stamp is negative or too large; give it in nanoseconds";
    if (!is_monotonic) return to_ours(stamp, arrival);
    if (stamp >= arrival - kGreatestAge && stamp <= arrival + kGreatestLead) return stamp;
    return "a stamp is not on this machine's monotonic clock; leave is_monotonic unset";
  }

 private:
  /// The sender's clock may lose one part in this many: a ceramic resonator, and far more than any crystal.
  static constexpr TimeNs kSlowestDrift = 1000;
  /// A message that seems later than this shows that its sender has restarted, or had its clock set back.
  static constexpr TimeNs kLongestDelay = 1'000'000'000;
  /// A stamp that is further from its arrival is not on this machine's monotonic clock.
  static constexpr TimeNs kGreatestAge = 10'000'000'000;
  static constexpr TimeNs kGreatestLead = 100'000'000;

  std::optional<TimeNs> offset_;
  TimeNs last_arrival_ = 0;
};

}  // namespace cairn
