#pragma once

#include <string>

#include "core/estimators/estimator.hpp"
#include "core/places/map_graph.hpp"

namespace cairn {

/// One start of a program on a mission.
struct StoredRun {
  RunId id = 0;
  std::string version;        ///< Of Cairn.
  std::string source;         ///< For people.
  std::string frame;          ///< Of the text files: "body" or "camera". The database always holds the body's poses.
  bool is_simulated = false;  ///< The mission's `truth.tum` is its own, and not the user's.
  StereoRig rig;
  EstimatorSettings settings;  ///< Without the masks.
  /// The database keeps the source's stamps. The text files add this, so that theirs rise from one run to the next.
  TimeNs time_shift = 0;
  std::int64_t loops = 0;
  std::int64_t merges = 0;
  std::string ending;    ///< "complete", "stopped" or "failed". Empty while it runs, and if it was killed.
  std::string robot{};   ///< Its name, if it has one.
  std::string origin{};  ///< In a merged mission, the id of the one that it was a run of.
  std::string lender{};  ///< Of run 0: the id of the mission that it borrowed.
};

}  // namespace cairn
