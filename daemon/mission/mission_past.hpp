#pragma once

#include <optional>
#include <vector>

#include "core/mapping/submap.hpp"
#include "daemon/mission/mission_directory.hpp"
#include "daemon/mission/mission_summary.hpp"
#include "daemon/store/loan.hpp"

namespace cairn {

struct MissionOptions {
  bool resumes = false;              ///< Whether to go on with a mission that is in the folder, or to set it aside.
  std::shared_ptr<Loan> borrowed{};  ///< What a new mission starts with; see `borrow`.
  std::int64_t most_bytes = 0;       ///< Of the folder; see `StateCap`.
};

/// What a run starts from.
struct MissionPast {
  std::string id;
  std::vector<StoredRun> runs;  ///< None in a new mission.
  MapGraph graph;
  std::optional<TimeNs> last_time;  ///< Of its frames, as the text files have it.
  std::vector<SubmapOutline> submaps{};
  std::vector<StoredMarker> markers{};
  std::optional<RigBelief> rig{};  ///< What the last run learnt, if it had the same calibration.
  std::int64_t frames = 0;
  bool has_whole_copy = false;
  std::shared_ptr<const Loan> borrowed{};  ///< Still to be stored. Its graph has gone to `graph`.
};

/// The mission in `folder`, to localise in. Changes nothing there. Throws `InputError`.
std::shared_ptr<Loan> borrow(const std::filesystem::path& folder, const FrontEnd& front_end);

/// Reads the mission that `run` is to resume, and repairs any damage. Or else it sets aside whatever is in the folder.
/// Throws `InputError`, with nothing changed, for a mission that is sound but cannot be resumed by this run.
MissionPast resume_or_set_aside(const MissionDirectory& directory, const MissionDescription& run,
                                const MissionOptions& options, bool will_write_truth);

}  // namespace cairn
