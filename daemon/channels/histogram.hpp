#pragma once

#include <array>

#include "daemon/channels/clock.hpp"
#include "daemon/channels/counter.hpp"

namespace cairn {

/// Durations that one thread adds and any thread reads. Takes no lock and does not allocate.
class Histogram {
 public:
  void add(Duration duration);

  /// What `share` of them did not exceed: never too low, and too high by at most 2% or 1 us. 0 if there are none.
  [[nodiscard]] double quantile_ms(double share) const;

 private:
  static constexpr unsigned kStepBits = 6;  ///< 64 steps from each power of two to the next.
  static constexpr unsigned kOctaves = 26;  ///< Of microseconds: over half an hour.

  std::array<Counter, (kOctaves << kStepBits)> counts_;
  Counter longest_us_;
};

}  // namespace cairn
