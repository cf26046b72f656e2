#pragma once

#include <set>

#include "core/places/global_map.hpp"
#include "daemon/pipeline/channels.hpp"
#include "daemon/store/place_pager.hpp"

namespace cairn::stage {

/// Grows the global map with each view, and tells the other stages what that changed.
class Global {
 public:
  /// Leaves the first correction for the track stage, so that a resumed run starts where the last one ended.
  /// `database` is the mission's, from which old places are read back.
  Global(Channels& channels, const StereoRig& rig, const GlobalMapSettings& settings, MapGraph graph,
         std::filesystem::path database);

  /// Takes in one view, if one is waiting and the store has room for the result.
  Instant step();

  /// Solves once more, for the final trajectory. The store must have taken all that it was given.
  void finish();

 private:
  void add(const ViewJob& job);
  void hand_on(const MapChanges& changes);
  void count(const MapChanges& changes);
  void tell_dense();
  void sketch_path();

  Channels& channels_;
  PlacePager pager_;
  GlobalMap map_;
  std::size_t borrowed_nodes_;
  std::size_t counted_nodes_ = 0;
  std::set<MapId> maps_;
};

}  // namespace cairn::stage
