#pragma once

#include "core/estimators/estimator.hpp"

namespace cairn {

/// The estimator that runs on the robot. Allocates all that its tracker will need.
/// Throws `std::invalid_argument` for settings out of range.
Estimator make_multimap(const StereoRig& rig, const EstimatorSettings& settings);

}  // namespace cairn
