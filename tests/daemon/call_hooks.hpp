#pragma once

#include <cstdint>

// Linking call_hooks.cpp puts counters in front of the C library's allocator, locks and I/O, for the whole process.
// `new`, `std::mutex` and the other libraries all end up there.

namespace cairn {

struct CallCounts {
  std::uint64_t heap = 0;   ///< malloc, free and their kin.
  std::uint64_t locks = 0;  ///< Mutexes and read-write locks.
  std::uint64_t io = 0;     ///< read, write and send.
};

enum class WatchedThread { kCapture, kTrack, kOther };

/// Starts from zero.
void start_counting_calls();
void stop_counting_calls();

/// Threads are told apart by their names.
CallCounts calls_by(WatchedThread thread);

}  // namespace cairn
