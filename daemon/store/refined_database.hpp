#pragma once

#include "core/batch/batch.hpp"
#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// Some of a run's keyframes, with their poses in `local`.
BatchRun read_batch_run(const MissionReader& reader, RunId run, KeyframeSpan span = {});

/// A copy of a mission, into which better estimates are put. Its calls throw `std::runtime_error`.
class RefinedDatabase {
 public:
  /// `file` must not exist.
  RefinedDatabase(const MissionReader& reader, const std::filesystem::path& file);
  RefinedDatabase(const RefinedDatabase&) = delete;
  RefinedDatabase& operator=(const RefinedDatabase&) = delete;
  ~RefinedDatabase();

  /// Those of `run` that are in `span`, with their landmarks.
  void put_keyframes(RunId id, const BatchRun& run, const RefinedRun& refined, const Pose& T_local_map,
                     KeyframeSpan span = {});

  /// With the nodes and the edges of `graph`.
  void finish(const MapGraph& graph);

 private:
  std::unique_ptr<SQLite::Database> database_;
};

/// Makes the second copy of the mission in `folder`. Throws `std::runtime_error`.
void make_copy(const std::filesystem::path& folder);

}  // namespace cairn
