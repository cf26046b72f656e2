#pragma once

#include <map>

#include "cairn/v1/map.pb.h"
#include "daemon/link/messages.hpp"
#include "daemon/pipeline/jobs.hpp"

namespace cairn {

inline v1::Grid grid_message(const PackedGrid& grid) {
  v1::Grid message;
  fill(*message.mutable_origin(), grid.origin);
  message.set_cell_m(grid.cell_m);
  message.set_width(static_cast<std::uint32_t>(grid.side));
  message.set_height(static_cast<std::uint32_t>(grid.side));
  message.set_cells(grid.cells);
  message.mutable_driven_runs()->Add(grid.driven_runs.begin(), grid.driven_runs.end());
  return message;
}

/// The newest version of every tile of the dense map, ready to send.
class TileCache {
 public:
  /// Versions start above those of earlier runs.
  explicit TileCache(std::int32_t run) : version_(static_cast<std::uint64_t>(run) << 32U) {}

  /// Null if that changes nothing.
  const v1::MapTile* put(const PackedTile& tile) {
    v1::MapTile message;
    for (const PackedGrid& floor : tile.floors) {
      if (!floor.is_blank)
        *(message.has_grid() ? message.add_other_floors() : message.mutable_grid()) = grid_message(floor);
    }
    const auto known = tiles_.find(tile.key);
    v1::MapTile before = known == tiles_.end() ? v1::MapTile() : known->second;
    message.mutable_header()->set_capture_time_ns(tile.floors.front().time);
    message.set_map_id(tile.key.map);
    message.set_x(tile.key.x);
    message.set_y(tile.key.y);
    *before.mutable_header() = message.header();
    before.clear_version();
    if (before.has_grid() ? before.SerializeAsString() == message.SerializeAsString() : !message.has_grid())
      return nullptr;
    message.set_version(++version_);
    tiles_[tile.key] = std::move(message);
    return &tiles_.at(tile.key);
  }

  /// Each in turn, over and over. Null while there is none.
  const v1::MapTile* next() {
    if (tiles_.empty()) return nullptr;
    auto tile = tiles_.upper_bound(last_);
    if (tile == tiles_.end()) tile = tiles_.begin();
    last_ = tile->first;
    return &tile->second;
  }

 private:
  std::map<TileKey, v1::MapTile> tiles_;
  TileKey last_;
  std::uint64_t version_;
};

}  // namespace cairn
