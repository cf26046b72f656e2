#pragma once

#include <map>

#include "cairn/v1/map.pb.h"
#include "daemon/pipeline/dense_channels.hpp"

namespace cairn {

v1::Grid grid_message(const PackedGrid& grid);

/// The newest version of every tile of the dense map, ready to send.
class TileCache {
 public:
  /// Versions start above those of earlier runs.
  explicit TileCache(std::int32_t run) : version_(static_cast<std::uint64_t>(run) << 32U) {}

  /// Null if that changes nothing.
  const v1::MapTile* put(const PackedTile& tile);

  /// Each in turn, over and over. Null while there is none.
  const v1::MapTile* next();

 private:
  std::map<TileKey, v1::MapTile> tiles_;
  TileKey last_;
  std::uint64_t version_;
};

}  // namespace cairn
