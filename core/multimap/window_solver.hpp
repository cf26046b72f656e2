#pragma once

#include <optional>
#include <vector>

#include "core/estimators/rig_dependent_pose.hpp"
#include "core/multimap/landmark_terms.hpp"
#include "core/multimap/marginal_prior.hpp"
#include "core/multimap/motion_terms.hpp"
#include "core/multimap/window_state.hpp"

namespace cairn {

struct Window {
  WindowState state;
  std::vector<WindowKeyframe> keyframes;  ///< Beside those of the state.
  std::vector<WindowLandmark> landmarks;  ///< In order of id.
  MarginalPrior prior;
  MotionSensors sensors;
  int failed_solves = 0;

  /// Adds the link from keyframe `index` back to the one before, if it has one, linearised at `at`.
  void add_link(std::size_t index, const WindowState& at, NormalEquations& equations) const {
    if (const auto& link = keyframes[index].link) add_motion_terms(*link, sensors, at, index, prior.pivot(), equations);
  }
};

/// Of the newest keyframe, with everything else marginalised.
struct WindowUncertainty {
  Matrix6 pose = Matrix6::Zero();
  InertialUncertainty inertial;
  Matrix6 since_reference = Matrix6::Zero();  ///< Of its pose in the frame of the reference keyframe, given the rig.
  RigJacobian d_since_reference = RigJacobian::Zero();  ///< How that pose moves with the rig,
  RigJacobian d_pose = RigJacobian::Zero();             ///< and how the one in `local` does.
  RigMatrix rig_root = RigMatrix::Zero();               ///< As in `RigEpoch`.
};

/// Sliding-window bundle adjustment (Herath §4.4.4, Sjanic §4.2). Over the state, the rig and the confirmed landmarks
/// it minimises
///   prior + sum over links of (|model|^2 + |IMU|^2 + Cauchy(wheels))
///         + sum over landmarks of (|range hint|^2 + sum over observations of (Huber(pixel, disparity) +
///         Huber(across))),
/// with each residual in standard deviations, by Levenberg-Marquardt with the Schur complement, for at most
/// `max_iterations` linearisations. The estimate never gets worse, and stays finite. Empty if the equations were
/// not positive definite. `reference` is the index of a keyframe before the newest, if there is one.
std::optional<WindowUncertainty> solve_window(Window& window, int max_iterations, std::size_t reference);

/// The keyframe that the window will miss least: one whose landmarks are nearly all seen both before and after it,
/// as at a halt, or else the oldest. Never the newest.
std::size_t choose_leaving_keyframe(const Window& window);

/// Takes a keyframe out of the window and keeps what it knew in the prior.
///
/// With the oldest go the landmarks that it saw. One that is still followed stays with its newest observations,
/// as if it were a new one, so that no observation counts twice. Any other keyframe takes only its own
/// observations with it, and they are forgotten.
void marginalise_keyframe(Window& window, std::size_t leaving);

}  // namespace cairn
