#pragma once

#include "daemon/program/log.hpp"
#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// All that is sound in a mission. It warns of any damage.
class StoredMission : public MissionReader {
 public:
  explicit StoredMission(const std::filesystem::path& folder) : MissionReader(folder, Reading::kSalvaging) {
    if (!damage().empty()) log_warning(damage());
  }
};

}  // namespace cairn
