#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "core/geometry/time.hpp"

namespace cairn {

/// What is known of a list of stamps.
struct StampedList {
  std::string name;          ///< For messages,
  const char* items;         ///< as is this: "images".
  bool is_in_order = false;  ///< Its items were taken in this order, whatever their stamps say.
  bool may_leap = false;     ///< It may join runs that were made at any time.

  /// Of two items with one stamp, whether the second says something new. By default it does not.
  std::function<bool(std::size_t first, std::size_t second)> differs{};
};

/// The indices of the stamps that can be believed, in order of time. It leaves out, and tells in `notices` of:
/// - strays: a stamp or two far from all others, such as the zero of a message that was never stamped;
/// - those that contradict the list's order, if that is known: which of such a group is the true one cannot be;
/// - repeats, of which the first is kept.
/// Throws `InputError` if over a tenth contradict the order.
std::vector<std::size_t> judge_stamps(std::span<const TimeNs> stamps, const StampedList& list,
                                      std::vector<std::string>& notices);

/// The most samples that a sensor delivers at once.
constexpr std::size_t kLongestBurst = 240;

/// Of sorted stamps, from the median, so that gaps do not count. Zero unless they span some time.
double usual_step_s(std::span<const TimeNs> stamps, std::size_t longest_burst = 1);

template <typename Item, typename Stamp>
std::vector<TimeNs> stamps_of(const std::vector<Item>& items, const Stamp& stamp) {
  std::vector<TimeNs> stamps(items.size());
  std::ranges::transform(items, stamps.begin(), stamp);
  return stamps;
}

/// Applies `judge_stamps` to `items`.
template <typename Item, typename Stamp>
void keep_believable(std::vector<Item>& items, const Stamp& stamp, const StampedList& list,
                     std::vector<std::string>& notices) {
  const std::vector<std::size_t> kept = judge_stamps(stamps_of(items, stamp), list, notices);
  if (kept.size() == items.size() && std::ranges::is_sorted(kept)) return;
  std::vector<Item> sorted;
  sorted.reserve(kept.size());
  for (const std::size_t index : kept) sorted.push_back(std::move(items[index]));
  items = std::move(sorted);
}

}  // namespace cairn
