#pragma once

#include <optional>

#include "core/geometry/time.hpp"

namespace cairn {

/// Puts the stamps of another clock on ours. The message that came soonest after its stamp sets the offset, so the
/// jitter of the link does not reach the stamps. What remains is the link's least delay.
class SenderClock {
 public:
  /// Both are from 0 to 2^62. The result is never after `arrival`.
  TimeNs to_ours(TimeNs stamp, TimeNs arrival);

 private:
  std::optional<TimeNs> offset_;
  TimeNs last_arrival_ = 0;
};

}  // namespace cairn
