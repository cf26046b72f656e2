#pragma once

#include "core/mapping/terrain.hpp"
#include "daemon/pipeline/dense_channels.hpp"

namespace cairn {

/// As it goes on the wire, but for its time. `terrain` covers `window`, of a grid whose z is up.
PackedGrid pack_terrain(const Plane<TerrainCell>& terrain, const CellWindow& window, double cell_m,
                        const Quaternion& R_level_map);

}  // namespace cairn
