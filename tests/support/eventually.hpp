#pragma once

#include <chrono>
#include <thread>

namespace cairn {

/// Only a failing test waits this long, so it can be generous to a loaded machine.
constexpr std::chrono::seconds kPatience{120};

/// Waits until `condition()` holds. False if it never did.
template <typename Condition>
[[nodiscard]] bool eventually(const Condition& condition) {
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

}  // namespace cairn
