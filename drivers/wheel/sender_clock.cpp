#include "drivers/wheel/sender_clock.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// The sender's clock may lose one part in this many: a ceramic resonator, and far more than any crystal.
constexpr TimeNs kSlowestDrift = 1000;
/// A message that seems later than this shows that its sender has restarted, or had its clock set back.
constexpr TimeNs kLongestDelay = 1'000'000'000;

}  // namespace

TimeNs SenderClock::to_ours(TimeNs stamp, TimeNs arrival) {
  const TimeNs offset = arrival - stamp;
  const TimeNs allowed = offset_.value_or(offset) + (arrival - last_arrival_) / kSlowestDrift;
  const TimeNs chosen = offset - allowed > kLongestDelay ? offset : std::min(offset, allowed);
  offset_ = chosen;
  last_arrival_ = arrival;
  return stamp + chosen;
}

}  // namespace cairn
