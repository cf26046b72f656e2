#pragma once

#include <ctime>

namespace cairn {

inline double thread_cpu_ms() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return 1e3 * static_cast<double>(time.tv_sec) + 1e-6 * static_cast<double>(time.tv_nsec);
}

/// The CPU time that `work` takes on this thread.
template <typename Work>
double cpu_ms_of(const Work& work) {
  const double start_ms = thread_cpu_ms();
  work();
  return thread_cpu_ms() - start_ms;
}

}  // namespace cairn
