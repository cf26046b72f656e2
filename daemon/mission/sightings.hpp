#pragma once

#include "daemon/mission/marker_edit.hpp"

namespace cairn {

/// The marker that is the same thing as `sighting`, as that leaves it. Empty if there is none.
///
/// Sightings from one viewpoint share their errors, so they are fused by covariance intersection (Julier and Uhlmann,
/// 1997): a marker grows more exact from a nearer or another view, and not from the same one again. One that an
/// operator placed or removed stays as it is.
std::optional<MarkerReceipt> join_sighting(const StoredMarker& sighting, const std::vector<StoredMarker>& markers,
                                           const MapGraph& graph);

}  // namespace cairn
