#pragma once

#include <string_view>

#include "core/estimators/estimator.hpp"
#include "core/mapping/dense_mapper.hpp"
#include "core/registration/submap_loops.hpp"
#include "core/slam/slam.hpp"

// What `Slam` and the daemon's threads are both made of.

namespace cairn {

/// Is told each result of a `Slam` as it comes.
class SlamObserver {
 public:
  virtual ~SlamObserver() = default;

  /// This stage begins, and the one before has ended. Empty when the last has.
  virtual void on_stage(std::string_view /*name*/) {}
  virtual void on_pose(const PoseEstimate& /*estimate*/, bool /*is_blind*/) {}
  virtual void on_keyframe(const Keyframe& /*keyframe*/, const Refinement& /*refinement*/) {}
  virtual void on_view(const KeyframeView& /*view*/) {}
  virtual void on_map_changes(const MapChanges& /*changes*/) {}
  /// `submap` is the one that the keyframe has changed, if any.
  virtual void on_dense_keyframe(TimeNs /*time*/, const Submap* /*submap*/) {}
  /// Gives back a submap that it was told of, or one of an earlier run. Null if it cannot.
  virtual std::shared_ptr<const VoxelGrid> voxels_of(SubmapId /*id*/) { return nullptr; }
};

/// What earlier runs of a mission have left.
struct EarlierRuns {
  RunId count = 0;
  MapGraph graph{};
  PlaceLoader load_place{};
  std::vector<SubmapOutline> submaps{};
};

struct SlamParts {
  Estimator estimator{};  ///< Empty for `multimap`.
  EarlierRuns earlier{};
  /// It must outlive the `Slam`, which then keeps no trajectory and no dense map of its own.
  SlamObserver* observer = nullptr;
};

/// Without the stages that the rig or the front end cannot serve, and with the map's settings completed.
/// Throws `std::invalid_argument`.
SlamOptions completed(SlamOptions options, const StereoRig& rig);

// These take completed options.
GlobalMap make_global_map(const StereoRig& rig, const SlamOptions& options, EarlierRuns earlier);
DenseMapper make_dense_mapper(const StereoRig& rig, const SlamOptions& options, const EarlierRuns& earlier);

/// Neither is covered.
bool has_clear_eyes(const PoseEstimate& estimate);

/// Whether a keyframe's images may go into the dense map: the camera placed it, and neither eye is covered.
bool gives_depth(const Keyframe& keyframe, const PoseEstimate& estimate);

}  // namespace cairn
