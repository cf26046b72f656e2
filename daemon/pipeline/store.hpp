#pragma once

#include <string>

#include "daemon/pipeline/channels.hpp"

namespace cairn {
class MissionWriter;
}  // namespace cairn

namespace cairn::stage {

/// Passes results to the mission's files: the only stage that writes to the disk. It wakes by the clock.
class Store {
 public:
  Store(Channels& channels, MissionWriter& writer) : channels_(channels), writer_(writer) {}

  /// Takes all that is waiting, and writes it out if it is time to.
  Instant step();

 private:
  void flush();

  Channels& channels_;
  MissionWriter& writer_;
  Instant next_flush_;
  std::string fault_;
  bool have_markers_moved_ = true;
};

}  // namespace cairn::stage
