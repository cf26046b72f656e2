#include "daemon/channels/wakeup.hpp"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>

namespace cairn {
namespace {

// Each is one less than the one before, so that a single decrement either takes a notification or goes to sleep.
constexpr std::int32_t kNotified = 1;
constexpr std::int32_t kIdle = 0;
constexpr std::int32_t kAsleep = -1;

static_assert(sizeof(std::atomic<std::int32_t>) == sizeof(std::int32_t), "the kernel reads the state as a plain word");

}  // namespace

void Wakeup::notify() {
  // Release: the sleeper must see the work that it is woken for.
  if (state_.exchange(kNotified, std::memory_order_release) == kAsleep) {
    syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
  }
}

void Wakeup::wait_until(Instant deadline) {
  // Acquire: pairs with the release in `notify`.
  if (state_.fetch_sub(1, std::memory_order_acquire) == kNotified) return;
  if (deadline > Clock::now()) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(deadline.time_since_epoch());
    timespec until{};
    until.tv_sec = static_cast<std::time_t>(seconds.count());
    until.tv_nsec = static_cast<long>(std::chrono::nanoseconds(deadline.time_since_epoch() - seconds).count());
    // The bitset form takes an absolute time on the monotonic clock.
    syscall(SYS_futex, &state_, FUTEX_WAIT_BITSET_PRIVATE, kAsleep, deadline == kWhenWoken ? nullptr : &until, nullptr,
            FUTEX_BITSET_MATCH_ANY);
  }
  // Acquire: as above. An exchange and not a store, so that it sees any notification that it clears.
  state_.exchange(kIdle, std::memory_order_acquire);
}

}  // namespace cairn
