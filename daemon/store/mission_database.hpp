#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "daemon/store/keyframe_record.hpp"
#include "daemon/store/stored_event.hpp"
#include "daemon/store/stored_marker.hpp"
#include "daemon/store/stored_run.hpp"
#include "daemon/store/submap_format.hpp"

namespace SQLite {  // NOLINT(readability-identifier-naming): the library's.
class Database;
}  // namespace SQLite

namespace cairn {

class WriteConnection;

/// Writes one run into `mission.db` and its copy. What it is given waits in memory until a commit succeeds, so a disk
/// that fails and recovers loses nothing. Only `commit` does I/O, and nothing throws for the disk. For one thread at a
/// time.
class MissionDatabase {
 public:
  /// About ten minutes of frames, keyframes and submaps. Beyond this, new ones are lost. The graph never is.
  static constexpr std::size_t kMaxPendingBytes = std::size_t{64} << 20U;

  /// Run 0 makes the file, and stores all of `graph`. A later run finds both there, and brings an older
  /// format up to date in its first commit. Unless it `has_whole_copy`, the copy is made anew.
  MissionDatabase(std::filesystem::path file, std::string mission_id, StoredRun run, MapGraph graph,
                  bool has_whole_copy = false);
  MissionDatabase(const MissionDatabase&) = delete;
  MissionDatabase& operator=(const MissionDatabase&) = delete;
  ~MissionDatabase();

  /// More rows for the transaction that makes the file. `write` may throw `std::runtime_error`.
  void begin_with(std::function<void(SQLite::Database&)> write) { pending_.first_rows = std::move(write); }

  void add_frame(const PoseEstimate& estimate);
  void add_keyframe(const KeyframeRecord& record);
  void add_changes(const MapChanges& changes);
  void add_submap(const SubmapRecord& record);
  void add_event(const StoredEvent& event);
  void add_picture(const MarkerPicture& picture);
  /// From now on, the oldest keyframes lose their features and samples to keep `mission.db` to this size.
  void keep_within(std::int64_t bytes) { most_bytes_ = bytes; }
  [[nodiscard]] bool has_dropped_detail() const { return has_dropped_detail_; }
  /// Whether it is over that size with no more to drop.
  [[nodiscard]] bool is_overfull() const { return is_overfull_; }
  void set_time_shift(TimeNs shift) { run_.time_shift = shift; }

  /// Writes all that is waiting, and syncs it, in one transaction. Returns what went wrong, or nothing.
  [[nodiscard]] std::string commit();

  /// The same with `marker`, which replaces any of its number. If that fails, the marker does not wait for a later try.
  /// A fault of the copy alone is left for the next commit to tell.
  [[nodiscard]] std::string commit(const StoredMarker& marker, std::optional<MarkerPicture> picture = {});

  /// Commits and closes, which leaves no log. Returns what went wrong or was lost, or nothing.
  [[nodiscard]] std::string finish(std::string ending);

  /// With every change, written or not. The places that are written are paged out.
  [[nodiscard]] const MapGraph& graph() const { return graph_; }
  /// The places of the nodes whose serials are below this are in the file.
  [[nodiscard]] std::size_t stored_nodes() const { return stored_nodes_; }

 private:
  struct FrameRow {
    TimeNs time = 0;
    TrackingState state = TrackingState::kInitialising;
    KeyframeId reference = 0;
    bool is_keyframe = false;
    std::string poses;
  };

  struct KeyframeRow {
    KeyframeId id = 0;
    TimeNs time = 0;
    std::array<std::string, 7> blobs;  ///< In the order of the table's columns.
  };

  /// Each row has a key of its own, so it does no harm to write it again after a commit of unknown fate.
  struct Pending {
    std::vector<FrameRow> frames;
    std::vector<KeyframeRow> keyframes;
    std::optional<std::vector<StoredLandmark>> local_map;
    std::set<std::size_t> nodes;
    std::set<std::size_t> edges;
    std::set<std::size_t> rigs;
    std::vector<ThinnedNode> thinned;
    std::vector<StoredEvent> events;
    std::vector<MarkerPicture> pictures;
    std::map<SubmapId, SubmapRecord> submaps;
    std::optional<StoredMarker> marker;
    std::optional<MarkerPicture> its_picture;
    std::function<void(SQLite::Database&)> first_rows;
    std::size_t bytes = 0;
  };

  bool admit(std::size_t bytes);
  std::string commit_original();
  void write_copied(SQLite::Database& database) const;
  void write_detail(SQLite::Database& database) const;
  void write_graph(SQLite::Database& database) const;
  void drop_detail(SQLite::Database& database);

  std::filesystem::path file_;
  std::string mission_id_;
  StoredRun run_;
  MapGraph graph_;
  Pending pending_;
  std::size_t stored_nodes_ = 0;
  std::size_t lost_rows_ = 0;
  bool is_made_;
  std::int64_t commits_ = 0;
  std::int64_t stored_events_ = 0;
  std::optional<std::int64_t> most_bytes_;
  std::pair<std::int64_t, std::int64_t> detail_after_{-1, -1};  ///< A run and a keyframe. None before has any left.
  bool has_dropped_detail_ = false;
  bool is_overfull_ = false;
  std::unique_ptr<WriteConnection> original_;
  std::unique_ptr<WriteConnection> copy_;
  bool has_whole_copy_;
  std::string copy_fault_;
};

}  // namespace cairn
