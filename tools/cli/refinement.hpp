#pragma once

#include "daemon/store/refined_database.hpp"

namespace cairn {

struct RefinementSummary {
  BatchResult totals;  ///< With no runs, unless it was solved whole.
  std::size_t keyframes = 0;
  std::size_t landmarks = 0;
  std::size_t samples = 0;
  std::size_t pieces = 0;
  MapGraph graph;  ///< With its nodes where they now are.
};

/// Solves every run and every loop at once.
RefinementSummary refine_whole(const MissionReader& reader, RefinedDatabase& database);

/// Solves about `piece_keyframes` at a time, and then the pose graph with the motions that this gives. Keyframes that
/// have lost their detail keep their motions.
RefinementSummary refine_in_pieces(const MissionReader& reader, std::int64_t piece_keyframes,
                                   RefinedDatabase& database);

}  // namespace cairn
