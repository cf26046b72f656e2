#pragma once

#include <optional>
#include <vector>

#include "core/evaluation/alignment.hpp"

// Each function takes pairs, at least one, whose estimates have been aligned to the truth.
namespace cairn {

struct ErrorStatistics {
  double rmse = 0;
  double mean = 0;
  double median = 0;
  double max = 0;
};

struct PoseErrors {
  ErrorStatistics translation_m;
  ErrorStatistics rotation_rad;
};

/// The absolute trajectory error (Sturm et al., 2012).
PoseErrors absolute_errors(const std::vector<PosePair>& pairs);

/// The relative pose error: that of the motion from each pair to the next. Empty for a single pair.
std::optional<PoseErrors> relative_errors(const std::vector<PosePair>& pairs);

struct Drift {
  double translation_share = 0;
  double rotation_rad_per_m = 0;
  int segments = 0;
};

/// KITTI's measure (Geiger et al., 2012): the mean error over all segments of 100, 200... 800 m that start at every
/// tenth pair. Empty if the path is under 100 m.
std::optional<Drift> kitti_drift(const std::vector<PosePair>& pairs, const Trajectory& truth);

/// How far off the last pose is once the first poses are laid on each other.
struct EndError {
  double translation_m = 0;
  double rotation_rad = 0;
  double path_m = 0;  ///< The true distance travelled between them.
};

EndError end_error(const std::vector<PosePair>& pairs, const Trajectory& truth);

}  // namespace cairn
