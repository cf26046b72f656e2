#include "daemon/link/tile_cache.hpp"

#include "daemon/link/messages.hpp"

namespace cairn {

v1::Grid grid_message(const PackedGrid& grid) {
  v1::Grid message;
  fill(*message.mutable_origin(), grid.origin);
  message.set_cell_m(grid.cell_m);
  message.set_width(static_cast<std::uint32_t>(grid.side));
  message.set_height(static_cast<std::uint32_t>(grid.side));
  message.set_cells(grid.cells);
  return message;
}

const v1::MapTile* TileCache::put(const PackedTile& tile) {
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

const v1::MapTile* TileCache::next() {
  if (tiles_.empty()) return nullptr;
  auto tile = tiles_.upper_bound(last_);
  if (tile == tiles_.end()) tile = tiles_.begin();
  last_ = tile->first;
  return &tile->second;
}

}  // namespace cairn
