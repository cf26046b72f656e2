#pragma once

#include <functional>
#include <vector>

#include "core/estimators/estimator.hpp"
#include "core/estimators/stored_keyframe.hpp"
#include "core/places/map_graph.hpp"

namespace cairn {

/// All that one run of a mission measured, with the estimates of the time as starting values.
struct BatchRun {
  StereoRig rig;
  EstimatorSettings settings;
  std::vector<StoredKeyframe> keyframes;  ///< In order. There may be gaps.
  std::vector<Pose> T_map_body;           ///< Beside them.
  std::vector<ImuSample> imu_samples;
  std::vector<WheelSample> wheel_samples;
};

struct RefinedKeyframe {
  Pose T_map_body;
  Matrix6 covariance = Matrix6::Zero();  ///< See `perturbed`. The first keyframe, or a borrowed map, is held.
  InertialState inertial;
  SelfCalibration learnt;
};

struct RefinedRun {
  std::vector<RefinedKeyframe> keyframes;  ///< Beside those of the `BatchRun`.
  std::vector<StoredLandmark> landmarks;   ///< In order of id.
};

struct BatchResult {
  std::vector<RefinedRun> runs;
  bool has_covariances = false;
  bool is_converged = false;
  int iterations = 0;
  std::size_t observations = 0;  ///< That were used.
  std::size_t outliers = 0;      ///< That were not.
  std::size_t loops = 0;         ///< Measurements against known places.
  double first_cost = 0;         ///< In squared sigmas, at the start of the first round,
  double last_cost = 0;          ///< and at the end of the last.
};

/// `solve_batch` calls `progress` this many times.
constexpr int kBatchSteps = 52;

/// The maximum a posteriori solution over every keyframe, observation, sample and loop (Herath §4.4, Sjanic §4.2).
/// It minimises the cost of `solve_window` with nothing marginalised, plus the loops' terms of `solve_pose_graph`.
/// `runs` are indexed by `RunId`, and hold at least
/// one keyframe between them. Throws `std::runtime_error` if the solver fails.
BatchResult solve_batch(const std::vector<BatchRun>& runs, const MapGraph& graph,
                        const std::function<void()>& progress);

}  // namespace cairn
