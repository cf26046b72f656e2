#pragma once

#include <string>

#include "core/places/map_graph.hpp"

namespace cairn {

/// One entry in a mission's timeline.
struct StoredEvent {
  RunId run = 0;
  TimeNs time = 0;          ///< On the source's clock, like the frames. 0 before the first.
  TimeNs monotonic_ns = 0;  ///< 0 for what was done to the mission after its run.
  TimeNs unix_ns = 0;
  std::string kind;  ///< As `docs/mission.md` lists them.
  std::string text;
};

}  // namespace cairn
