#include "daemon/mission/mission_summary.hpp"

#include <fmt/chrono.h>

#include <ctime>
#include <random>
#include <stdexcept>

#include "daemon/program/log.hpp"

namespace cairn {

void MissionSummary::throw_if_failed() const {
  if (ending.failure) {
    if (!store_fault.empty()) log_error(store_fault);
    std::rethrow_exception(ending.failure);
  }
  if (!store_fault.empty()) throw std::runtime_error(store_fault);
}

std::string new_mission_id() {
  return fmt::format("{:%Y%m%dT%H%M%SZ}-{:08x}", fmt::gmtime(std::time(nullptr)), std::random_device()());
}

}  // namespace cairn
