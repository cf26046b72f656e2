#pragma once

#include <random>

#include "core/experiments/filters/stereo_point.hpp"

namespace cairn {

/// A known point, and what both eyes now see of it.
struct StereoMatch {
  UncertainPoint known;
  const RayObservation* observation = nullptr;
  UncertainPoint seen;  ///< In the body's frame.
  bool is_inlier = false;
};

struct StereoPose {
  UncertainPose T_known_body;
  int inliers = 0;
};

/// Wu's motion estimate. Each hypothesis lays three points on their matches (Horn), and `guess` is one more. The best
/// are refined by Levenberg-Marquardt on the pixels that agree. Sets `is_inlier` on each match.
StereoPose find_stereo_pose(std::span<StereoMatch> matches, const Pose& guess, int hypotheses,
                            std::minstd_rand& random);

}  // namespace cairn
