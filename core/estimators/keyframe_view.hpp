#pragma once

#include <optional>
#include <vector>

#include "core/estimators/estimate.hpp"
#include "core/estimators/rig_dependent_pose.hpp"

// What passes between the local map and the global one.

namespace cairn {

/// Against gravity, along the body's axes.
struct UpDirection {
  Vector3 direction = Vector3::UnitZ();
  double sigma_rad = 0;
};

struct ViewFeature {
  Pixel pixel = Pixel::Zero();
  float inverse_range = 0;  ///< 1/m from the eye.
  float inverse_range_sigma = 0;
  std::int64_t listed_id = 0;  ///< As in `KeyframeFeature`.
};

/// What a view adds when the rig is being learnt.
struct ViewRig {
  int knocks = 0;        ///< As in `Refinement`.
  RigMatrix root;        ///< As in `RigEpoch`.
  RigJacobian d_motion;  ///< Of `T_previous_body`, whose covariance then takes the rig as known.
  Vector3 turn;  ///< What has been learnt of the rig since the view before has turned that one by this, in `local`.
};

/// From the smooth stage to the global map, which must get every one, in order.
struct KeyframeView {
  KeyframeId keyframe = 0;
  TimeNs time = 0;
  MapId segment = 0;  ///< See `MapCorrection`.
  Pose T_local_body;
  Matrix6 covariance = Matrix6::Zero();  ///< Of that, grown since the start.
  UncertainPose T_previous_body;         ///< From the view before, with everything else in the local map marginalised.
  bool is_bridged = false;               ///< The robot may have been carried since that view.
  std::optional<UpDirection> up;
  std::size_t eye = 0;
  std::vector<ViewFeature> features;         ///< Those longest followed first.
  Vector6 twist = Vector6::Zero();           ///< As in `Keyframe`.
  RigVector correction = RigVector::Zero();  ///< Of the rig, with which all this was measured.
  std::optional<ViewRig> rig;
  std::vector<KeyframeView> revised;  ///< Earlier views that have been solved again, in order and without features.
};

/// Where the global map has a keyframe.
struct MapAnchor {
  KeyframeId keyframe = 0;
  Pose T_map_body;
  Matrix6 covariance = Matrix6::Zero();
  Matrix6 step_covariance = Matrix6::Zero();  ///< Of the motion from the anchor before, along the axes of `map`.
};

/// From the global map to the track stage. A newer one replaces an older.
struct MapCorrection {
  Pose T_map_local;
  /// The track stage takes a new id at the start and at each loss, and calls the map by it until it learns here
  /// that this segment of tracking belongs to an older map.
  MapId segment = -1;
  MapId map = -1;
  std::optional<MapAnchor> anchor{};  ///< The newest. Empty while the local map's covariance holds in `map`.
};

}  // namespace cairn
