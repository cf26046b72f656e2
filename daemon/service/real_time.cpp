#include "daemon/service/real_time.hpp"

#include <fmt/core.h>
#include <link.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <optional>
#include <span>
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

/// Reads in and locks the program itself, or a library that a pose may wait for. Not 0 if that is refused.
int lock_if_on_pose_path(dl_phdr_info* object, std::size_t /*size*/, void* /*unused*/) {
  constexpr std::array kLibraries{"libc.",     "libm.",      "libstdc++.",  "libgcc_s.", "libhwy.",
                                  "libdc1394", "libraw1394", "libprotobuf", "libzmq.",   "libsodium."};
  const std::string name = std::filesystem::path(object->dlpi_name).filename();
  if (!name.empty() && std::ranges::none_of(kLibraries, [&](const char* start) { return name.starts_with(start); }))
    return 0;
  for (const auto& segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the loader gives addresses as numbers.
    const auto* start = reinterpret_cast<const void*>(object->dlpi_addr + segment.p_vaddr);
    if (segment.p_type == PT_LOAD && mlock(start, segment.p_memsz) != 0) return 1;
  }
  return 0;
}

}  // namespace

void check_cpus(const RealTimeOptions& options) {
  check_cpus("realtime.cpus", options.cpus);
  check_cpus("realtime.other_cpus", options.other_cpus);
}

bool lock_memory() {
  // A plain `MCL_CURRENT` would bring in each thread's whole stack, and 30 MiB of libraries that are never called.
  return mlockall(MCL_CURRENT | MCL_ONFAULT) == 0 && dl_iterate_phdr(lock_if_on_pose_path, nullptr) == 0;
}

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
