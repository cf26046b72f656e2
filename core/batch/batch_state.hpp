#pragma once

#include <map>
#include <vector>

#include "core/batch/batch.hpp"
#include "core/multimap/landmark_terms.hpp"

// What the batch solves for, as plain vectors that Ceres can step.

namespace cairn {

struct PoseBlock {
  Pose start;
  Vector6 error = Vector6::Zero();  ///< The parameters; see `perturbed`.

  [[nodiscard]] Pose at(const double* parameters) const { return perturbed(start, Vector6(parameters)); }
  [[nodiscard]] Pose value() const { return at(error.data()); }
};

/// Velocity, gyro bias and accelerometer bias, then the self-calibration as in `CalibrationVector`.
constexpr int kMotionSize = 9 + kCalibrationSize;
using MotionBlock = Eigen::Matrix<double, kMotionSize, 1>;

MotionBlock to_block(const InertialState& inertial, const SelfCalibration& learnt);
InertialState inertial_of(const double* motion);
SelfCalibration learnt_of(const double* motion, const RigVector& rig);

/// The parameters are the direction times one more than the inverse range, so they pass smoothly through infinity.
struct PointBlock {
  Vector3 anchor = Vector3::Zero();
  Vector3 parameters = Vector3::UnitX();

  [[nodiscard]] AnchoredPoint at(const double* values) const {
    return {anchor, Vector3(values).normalized(), Vector3(values).norm() - 1};
  }
  [[nodiscard]] AnchoredPoint value() const { return at(parameters.data()); }
};

/// The rig between two knocks. The cameras' part is solved for, and the rest is held at what the run had learnt.
struct RigBlock {
  RigVector correction = RigVector::Zero();  ///< Its first `kCameraParameters` are the parameters.
  RigBelief prior;
};

struct BatchLandmark {
  LandmarkId id = 0;
  PointBlock point;
  std::vector<Observation> observations;  ///< Oldest first. Their `keyframe` is an index into the run.
};

/// The unknowns of one run.
struct RunState {
  explicit RunState(const BatchRun& run);

  /// Cuts each track where it first strays, since a patch that has slipped is not trusted again. Returns how many
  /// observations that took.
  std::size_t drop_outliers();

  /// A real patch creeps over its surface as the view changes. The local map's
  /// short window limits the harm; here a track is cut wherever two points explain it far better than one.
  void cut_creeping_tracks();

  /// Each in the frame of the last keyframe that saw it.
  [[nodiscard]] std::vector<StoredLandmark> stored_landmarks(const BatchRun& run) const;

  /// Empty if the point is nowhere near the ray.
  [[nodiscard]] std::optional<ObservationResidual> residual(const BatchLandmark& landmark,
                                                            const Observation& observation) const;

  [[nodiscard]] const RigVector& rig_at(std::size_t keyframe) const {
    return rigs.lower_bound(static_cast<int>(keyframe))->second.correction;
  }

  LearntRig cameras;
  std::map<int, RigBlock, std::greater<>> rigs;  ///< By their first keyframes, so `lower_bound` finds one.
  std::vector<Vector6> twists;
  std::vector<PoseBlock> poses;
  std::vector<MotionBlock> motions;
  std::vector<BatchLandmark> landmarks;  ///< In order of id. A long track is in several pieces.
};

}  // namespace cairn
