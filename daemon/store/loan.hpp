#pragma once

#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// All that a mission takes over from one that it localises in.
struct Loan {
  /// The graph has its places. Throws as the reader does.
  explicit Loan(std::shared_ptr<const MissionReader> lender);

  /// The submaps and the markers.
  void write(SQLite::Database& database) const;

  std::shared_ptr<const MissionReader> reader;
  MapGraph graph;
  std::vector<SubmapOutline> submaps{};
  std::vector<StoredMarker> markers;
  std::vector<NodeId> marker_serials{};  ///< Beside them.
};

/// A mission's markers, each of which then tells where it was first placed.
std::vector<StoredMarker> markers_with_origins(const MissionReader& reader, const MapGraph& graph);

}  // namespace cairn
