#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "daemon/channels/counter.hpp"
#include "daemon/channels/wakeup.hpp"

namespace cairn {

/// Durations that one thread adds and any thread reads. Takes no lock and does not allocate.
class Histogram {
 public:
  void add(Duration duration) {
    const auto us = static_cast<std::uint64_t>(
        std::chrono::ceil<std::chrono::microseconds>(std::max(duration, Duration::zero())).count());
    const auto shift = static_cast<unsigned>(std::bit_width(us >> (kStepBits + 1)));
    const auto bin = static_cast<std::size_t>((std::uint64_t{shift} << kStepBits) + (us >> shift));
    longest_us_.raise_to(us);
    counts_[std::min(bin, counts_.size() - 1)].add();
  }

  /// What `share` of them did not exceed: never too low, and too high by at most 2% or 1 us. 0 if there are none.
  [[nodiscard]] double quantile_ms(double share) const {
    std::uint64_t total = 0;
    for (const Counter& count : counts_) total += count.value();
    const auto rank = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(total)));
    std::uint64_t top_us = longest_us_.value();
    std::uint64_t seen = 0;
    for (std::uint64_t bin = 0; bin + 1 < counts_.size(); ++bin) {
      seen += counts_[static_cast<std::size_t>(bin)].value();
      if (seen < rank) continue;
      const std::uint64_t shift = std::max<std::uint64_t>(bin >> kStepBits, 1) - 1;
      top_us = std::min(top_us, ((bin - (shift << kStepBits) + 1) << shift) - 1);
      break;
    }
    return static_cast<double>(top_us) / 1000;
  }

 private:
  static constexpr unsigned kStepBits = 6;  ///< 64 steps from each power of two to the next.
  static constexpr unsigned kOctaves = 26;  ///< Of microseconds: over half an hour.

  std::array<Counter, (kOctaves << kStepBits)> counts_;
  Counter longest_us_;
};

}  // namespace cairn
