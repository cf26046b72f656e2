#pragma once

#include <vector>

namespace cairn {

struct RealTimeOptions {
  int priority = 0;  ///< SCHED_FIFO, of the capture thread; the others on the way to a pose are just below. 0 for none.
  std::vector<int> cpus;        ///< For those threads. Empty for any.
  std::vector<int> other_cpus;  ///< For the rest. Empty for any.
  bool locks_memory = false;
};

/// Throws `InputError` if `options` name a core that this process cannot use.
void check_cpus(const RealTimeOptions& options);

/// Brings all that is mapped into memory, and keeps it there. Call it before the threads start, or their whole stacks
/// are taken. False without the privilege.
bool lock_memory();

/// Keeps what is touched of the threads' stacks and heaps in memory too. Later mappings are not locked, so the map can
/// grow whatever the limit is.
void lock_thread_memory();

/// Gives each thread of this process its cores and its priority, by its name. False if a priority was refused.
bool schedule_threads(const RealTimeOptions& options);

}  // namespace cairn
