#pragma once

#include <memory>

#include "core/batch/batch_state.hpp"
#include "core/multimap/motion_terms.hpp"

namespace ceres {
class CostFunction;
}  // namespace ceres

// The local map's residuals as Ceres takes them, in sigmas. Each keeps references to all that it is given.

namespace cairn {

/// Of a point, a pose and the cameras' part of the rig.
std::unique_ptr<ceres::CostFunction> observation_cost(const Observation& observation, const PointBlock& point,
                                                      const RunState& state);

/// Of two poses.
std::unique_ptr<ceres::CostFunction> relative_pose_cost(const Pose& T_before_after, const Matrix6& information,
                                                        const PoseBlock& before, const PoseBlock& after);

/// Of the earlier pose and motion, then the later: the IMU, the wheels, and how far the self-calibration wanders.
/// With no IMU term, the velocity and the biases are tied only as loosely as at the start.
std::unique_ptr<ceres::CostFunction> sensor_cost(const MotionLink& link, const MotionSensors& sensors,
                                                 const RigVector& rig, const PoseBlock& before, const PoseBlock& after);

/// How far a `MotionBlock` may be from its usual values before anything is measured.
MotionBlock first_motion_sigmas();

}  // namespace cairn
