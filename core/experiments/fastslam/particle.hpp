#pragma once

#include <random>

#include "core/experiments/fastslam/shared_array.hpp"
#include "core/experiments/filters/stereo_point.hpp"

namespace cairn {

/// A landmark that is seen again.
struct Resighting {
  std::size_t landmark = 0;
  const Observation* observation = nullptr;
  bool is_evidence = false;  ///< It is older than the last step, so it knows what the motion estimate does not.
};

/// One hypothesis of the path, with a Gaussian for each landmark.
struct StereoParticle {
  Pose pose;
  double log_weight = 0;
  SharedArray<UncertainPoint> landmarks;

  /// One step of FastSLAM 2.0 (Wu (11) to (17)), by the unscented transform: draws the pose from the motion and the
  /// evidence together, weighs the particle, and updates the landmarks.
  void advance(const UncertainPose& T_before_after, std::span<const Resighting> sightings, std::minstd_rand& random);
};

}  // namespace cairn
