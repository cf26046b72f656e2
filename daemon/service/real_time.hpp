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

/// Brings in the code that a pose waits for, and keeps it in memory with whatever is touched of all that is mapped.
/// Call it once the threads have started. Later mappings are not locked, so the map can grow whatever the limit is.
/// False without the privilege.
bool lock_memory();

/// Gives each thread of this process its cores and its priority, by its name. False if a priority was refused.
bool schedule_threads(const RealTimeOptions& options);

}  // namespace cairn
