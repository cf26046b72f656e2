#pragma once

#include <map>

#include "daemon/store/mission_reader.hpp"

namespace cairn {

/// Several missions as one, in which each still has maps of its own.
class MissionSet {
 public:
  /// What has become of one of them.
  struct Part {
    const MissionReader* reader = nullptr;
    RunId first_run = 0;
    std::optional<NodeId> start{};  ///< Its first node that is not borrowed.
    std::vector<NodeId> nodes{};    ///< By their old indices; -1 for one that its lender no longer has.
    std::map<int, int> numbers{};   ///< Of its markers, by the old ones.
    TimeNs time_shift = 0;          ///< Added, since its stamps overlap those of an earlier one.
  };

  /// The readers must outlive it. What one borrowed from another is taken once. Throws as they do.
  explicit MissionSet(const std::vector<const MissionReader*>& readers);

  /// In cells of one size.
  [[nodiscard]] std::shared_ptr<const VoxelGrid> voxels(SubmapId id) const;

  /// Makes `mission.db` and its copy in `folder`. `notes` go on the timeline. Throws `std::runtime_error`.
  void write(const std::filesystem::path& folder, const std::string& id, const std::vector<std::string>& notes) const;

  std::vector<Part> parts;
  std::vector<StoredRun> runs;
  MapGraph graph;  ///< With its places. No node is borrowed.
  std::vector<SubmapOutline> submaps;
  std::vector<StoredMarker> markers;
  std::vector<Revisit>
      loans;  ///< The loops by which one found its place in another of them. They are not in the graph.

 private:
  struct SubmapSource {
    const MissionReader* reader = nullptr;
    SubmapId id = 0;
    double cell_m = 0;
  };

  [[nodiscard]] const Part* lender_of(const Part& part) const;
  void add_runs(Part& part, const MapGraph& own);
  void add_nodes(Part& part, const MapGraph& own);
  void link_loan(Part& part, std::span<const MapGraph> graphs);
  void add_edges(const Part& part, const MapGraph& own);
  void add_submaps(const Part& part, const MapGraph& own);
  void add_markers(Part& part, const MapGraph& own);
  void write_rows(SQLite::Database& database, const std::vector<std::string>& notes) const;

  std::vector<SubmapSource> sources_;             ///< Beside the submaps.
  std::vector<std::pair<TimeNs, TimeNs>> spans_;  ///< Of the runs so far, as the text files have them.
};

}  // namespace cairn
