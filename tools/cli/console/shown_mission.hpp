#pragma once

#include <filesystem>

#include "core/planning/road_map.hpp"
#include "daemon/store/stored_marker.hpp"
#include "tools/cli/console/page_updates.hpp"

namespace cairn {

/// Puts a stored mission on a base's copy, as a daemon would have published it at its end, and changes its markers.
class ShownMission {
 public:
  /// `copy` must outlive it. Throws `InputError`.
  ShownMission(std::filesystem::path folder, BaseCopy& copy);

  [[nodiscard]] const SourceState& state() const { return state_; }

  /// From any thread. Throws `InputError` while the mission is running.
  v1::Reply ask(const v1::Request& request);

 private:
  void show(AnyMessage message);
  void show_markers(const std::vector<PlacedMarker>& markers);

  std::filesystem::path folder_;
  BaseCopy& copy_;
  SourceState state_;
  v1::Header header_;
  std::optional<RoadMap> roads_;
  std::mutex mutex_;
};

}  // namespace cairn
