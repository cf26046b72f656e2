#pragma once

#include <vector>

#include "core/evaluation/trajectory.hpp"

namespace cairn {

/// An estimated pose and the true pose at the same moment, each in its own world.
struct PosePair {
  std::int64_t stamp = 0;       ///< The estimate's.
  std::size_t truth_index = 0;  ///< Into the true trajectory.
  Pose estimate;
  Pose truth;
};

/// Pairs each pose of the shorter trajectory with the nearest of the other, if it is within `max_gap`; frame numbers
/// must be equal. Where only one has times, its poses count as frames 0, 1, 2... The result is in order.
std::vector<PosePair> associate(const Trajectory& estimate, const Trajectory& truth, TimeNs max_gap);

/// The share of the truth's duration (or frames) that the pairs span. A hole of over three of their usual steps is
/// not covered, so a slow estimate of a fast truth scores 1 and one that lost its way does not.
double coverage(const std::vector<PosePair>& pairs, const Trajectory& truth);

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
