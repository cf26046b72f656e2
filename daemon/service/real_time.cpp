#include "daemon/service/real_time.hpp"

#include <fmt/core.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

/// It yields to all other work, yet still gets a tenth of a busy core.
constexpr int kDenseNiceness = 10;

/// How far below the configured priority a thread runs. Empty for one that no pose waits for.
std::optional<int> rank_of(const std::string& thread) {
  if (thread == "cairn-capture") return 0;
  if (thread == "cairn-track") return 1;
  // The last is ZeroMQ's, which writes to the sockets.
  if (thread == "cairn-motion" || thread == "cairn-publish" || thread.starts_with("ZMQbg/IO")) return 2;
  return std::nullopt;
}

void check_cpus(const char* key, const std::vector<int>& cpus) {
  cpu_set_t usable;
  if (sched_getaffinity(0, sizeof(usable), &usable) != 0) return;
  for (const int cpu : cpus) {
    if (CPU_ISSET(cpu, &usable)) continue;
    throw InputError(key, fmt::format("core {} is not among the {} that this process may use", cpu, CPU_COUNT(&usable)),
                     "count the cores from 0");
  }
}

}  // namespace

void check_cpus(const RealTimeOptions& options) {
  check_cpus("realtime.cpus", options.cpus);
  check_cpus("realtime.other_cpus", options.other_cpus);
}

bool lock_memory() { return mlockall(MCL_CURRENT) == 0; }

void lock_thread_memory() { mlockall(MCL_CURRENT | MCL_ONFAULT); }

bool schedule_threads(const RealTimeOptions& options) {
  bool is_granted = true;
  std::error_code error;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task", error)) {
    const pid_t thread = std::stoi(task.path().filename());
    std::string name;
    std::getline(std::ifstream(task.path() / "comm"), name);
    const std::optional<int> rank = rank_of(name);
    if (const std::vector<int>& cpus = rank ? options.cpus : options.other_cpus; !cpus.empty()) {
      cpu_set_t set;
      CPU_ZERO(&set);
      for (const int cpu : cpus) CPU_SET(cpu, &set);
      sched_setaffinity(thread, sizeof(set), &set);
    }
    if (name == "cairn-dense") setpriority(PRIO_PROCESS, static_cast<id_t>(thread), kDenseNiceness);
    if (rank && options.priority > 0) {
      const sched_param parameters{.sched_priority = std::max(options.priority - *rank, 1)};
      is_granted &= sched_setscheduler(thread, SCHED_FIFO, &parameters) == 0;
    }
  }
  return options.priority == 0 || (is_granted && !error);
}

}  // namespace cairn
