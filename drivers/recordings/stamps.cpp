#include "drivers/recordings/stamps.hpp"

#include <fmt/core.h>

#include <numeric>

#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

using Indices = std::vector<std::size_t>;

// So few stamps beyond such a gap are a fault, and could not be tracked anyway. More of them are a pause.
constexpr std::size_t kMostStrays = 2;
constexpr double kStrayGapSteps = 30;
constexpr double kLeastStrayGapS = 2;

/// No recording pauses for longer: the clock was set.
constexpr double kLeapS = 24 * 3600;

double seconds_between(TimeNs from, TimeNs to) {
  return static_cast<double>(static_cast<std::uint64_t>(to) - static_cast<std::uint64_t>(from)) * 1e-9;
}

void drop_strays(std::span<const TimeNs> stamps, Indices& sorted, const StampedList& list,
                 std::vector<std::string>& notices) {
  const std::vector<TimeNs> times = stamps_of(sorted, [&](std::size_t index) { return stamps[index]; });
  const double least_gap_s =
      std::max(kStrayGapSteps * usual_step_s(times, list.differs ? kLongestBurst : 1), kLeastStrayGapS);
  std::size_t first = 0;
  std::size_t end = times.size();
  std::string leap;
  for (std::size_t at = 1; at < end; ++at) {
    const double gap_s = seconds_between(times[at - 1], times[at]);
    if (gap_s <= least_gap_s) continue;
    const std::size_t most =
        std::min(gap_s > kLeapS ? std::max(times.size() / 10, kMostStrays) : kMostStrays, (times.size() - 1) / 2);
    if (at <= most || (times[at - 1] == 0 && gap_s > kLeapS)) {
      first = at;
    } else if (times.size() - at <= most) {
      end = at;
    } else if (gap_s > kLeapS && leap.empty()) {
      leap = fmt::format("{}: its stamps leap by {:.0f} days after {} s, as when a clock is set", list.name,
                         gap_s / kLeapS, format_seconds(times[at - 1]));
    }
  }
  if (!leap.empty()) notices.push_back(leap);
  if (end - first == times.size()) return;
  notices.push_back(fmt::format("{}: skipped {} {} stamped far from all the others, as at {} s", list.name,
                                times.size() - (end - first), list.items,
                                format_seconds(first > 0 ? times.front() : times.back())));
  sorted.resize(end);
  sorted.erase(sorted.begin(), sorted.begin() + static_cast<std::ptrdiff_t>(first));
}

void drop_misplaced(std::span<const TimeNs> stamps, Indices& sorted, const StampedList& list,
                    std::vector<std::string>& notices) {
  Indices taken = sorted;
  std::ranges::sort(taken);
  Indices kept;
  std::size_t first = stamps.size();
  for (std::size_t at = 0; at < taken.size(); ++at) {
    if (stamps[taken[at]] == stamps[sorted[at]]) {
      kept.push_back(taken[at]);
    } else {
      first = std::min(first, taken[at]);
    }
  }
  const std::size_t misplaced = taken.size() - kept.size();
  if (misplaced == 0) return;
  const std::string cause = fmt::format("the stamps of {} {} go backward or are swapped, from {} s on", misplaced,
                                        list.items, format_seconds(stamps[first]));
  if (kept.empty() || misplaced > std::max<std::size_t>(taken.size() / 10, 4)) {
    throw InputError(list.name, cause, "stamp the frames from a clock that is never set back");
  }
  notices.push_back(fmt::format("{}: {}, so they are skipped", list.name, cause));
  sorted = std::move(kept);
}

}  // namespace

Indices judge_stamps(std::span<const TimeNs> stamps, const StampedList& list, std::vector<std::string>& notices) {
  Indices sorted(stamps.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  if (!std::ranges::is_sorted(stamps))
    std::ranges::stable_sort(sorted, {}, [&](std::size_t index) { return stamps[index]; });
  if (!list.may_leap) drop_strays(stamps, sorted, list, notices);
  if (list.is_in_order) drop_misplaced(stamps, sorted, list, notices);
  std::size_t backward = 0;
  for (std::size_t at = 1; at < sorted.size(); ++at) backward += sorted[at] < sorted[at - 1] ? 1 : 0;
  if (backward > 0)
    notices.push_back(fmt::format("{}: sorted {} {} that were out of order", list.name, backward, list.items));

  const auto repeats = std::unique(sorted.begin(), sorted.end(), [&](std::size_t a, std::size_t b) {
    return stamps[a] == stamps[b] && !(list.differs && list.differs(a, b));
  });
  if (repeats != sorted.end()) {
    notices.push_back(
        fmt::format("{}: skipped {} {} that repeat a stamp", list.name, sorted.end() - repeats, list.items));
  }
  sorted.erase(repeats, sorted.end());
  return sorted;
}

double usual_step_s(std::span<const TimeNs> stamps, std::size_t longest_burst) {
  if (stamps.size() < 2) return 0;
  const std::size_t stride = std::clamp<std::size_t>(stamps.size() / 8, 1, longest_burst);
  std::vector<double> steps_s(stamps.size() - stride);
  for (std::size_t at = 0; at < steps_s.size(); ++at) steps_s[at] = seconds_between(stamps[at], stamps[at + stride]);
  const auto median = steps_s.begin() + (std::ssize(steps_s) - 1) / 2;
  std::ranges::nth_element(steps_s, median);
  return *median / static_cast<double>(stride);
}

}  // namespace cairn
