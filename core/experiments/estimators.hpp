#pragma once

#include <span>
#include <string_view>

#include "core/estimators/estimator.hpp"

namespace cairn {

/// The product's first, and then the papers' others, which are for comparison.
std::span<const std::string_view> estimator_names();

/// The one that `settings` name. Throws `std::invalid_argument` for settings out of range.
Estimator make_estimator(const StereoRig& rig, const EstimatorSettings& settings);

}  // namespace cairn
