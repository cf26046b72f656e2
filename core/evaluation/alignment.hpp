#pragma once

#include <vector>

#include "core/evaluation/association.hpp"

namespace cairn {

enum class Alignment {
  kNone,
  kSe3,   ///< Rotation and translation.
  kSim3,  ///< Also scale, which flatters a stereo system.
};

/// Scales positions, and then moves the pose.
struct Similarity {
  Pose T_truth_estimate;
  double scale = 1;

  Pose operator*(const Pose& pose) const { return T_truth_estimate * Pose{pose.rotation, scale * pose.translation}; }
};

/// What takes the estimated positions closest to the true ones in least squares (Umeyama, 1991). `pairs` is not empty.
/// Where either stands still, no scale can be found and it is 1.
Similarity fit_alignment(const std::vector<PosePair>& pairs, Alignment alignment);

}  // namespace cairn
