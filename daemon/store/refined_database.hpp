#pragma once

#include <filesystem>

#include "core/batch/batch.hpp"
#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// What `solve_batch` needs of each of a mission's runs.
std::vector<BatchRun> read_batch_runs(const MissionReader& reader, const MapGraph& graph);

/// Writes the whole mission of `reader` as the new file `file`, with the estimates of `result` in the place of its
/// own. The measurements stay as they are, so the copy can be resumed, and refined again. Throws if it cannot.
void write_refined_database(const MissionReader& reader, const std::vector<BatchRun>& runs, const BatchResult& result,
                            const std::filesystem::path& file);

}  // namespace cairn
