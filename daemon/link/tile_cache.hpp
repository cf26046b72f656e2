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
  return message;
}

/// The newest version of every tile of the dense map, ready to send.
class TileCache {
 public:
  /// Versions start above those of earlier runs.
  explicit TileCache(std::int32_t run) : version_(static_cast<std::uint64_t>(run) << 32U) {}

  /// Null if that changes nothing.
  const v1::MapTile* put(const PackedTile& tile) {
    const auto known = tiles_.find(tile.key);
    const bool was_blank = known == tiles_.end() || !known->second.has_grid();
    if (tile.grid.is_blank ? was_blank : !was_blank && known->second.grid().cells() == tile.grid.cells) return nullptr;
    v1::MapTile& message = tiles_[tile.key] = {};
    message.mutable_header()->set_capture_time_ns(tile.grid.time);
    message.set_map_id(tile.key.map);
    message.set_x(tile.key.x);
    message.set_y(tile.key.y);
    message.set_version(++version_);
    if (!tile.grid.is_blank) *message.mutable_grid() = grid_message(tile.grid);
    return &message;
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
