#pragma once

#include <optional>

#include "core/estimators/estimator.hpp"
#include "core/multimap/window_state.hpp"

namespace cairn {

/// After a knock, the right camera is known to this.
inline const Misalignment kKnockSigmas{Vector3::Constant(radians(0.5)), 2};

/// Says how far a keyframe's feature can be trusted. Empty if neither pixel has a ray. The caller sets `keyframe`.
/// `variance_factor` is the variance of the residuals so far, over what the settings and the patches would give.
std::optional<Observation> observe(const KeyframeFeature& feature, const Vector6& twist, const LearntRig& cameras,
                                   const EstimatorSettings& settings, double variance_factor = 1);

}  // namespace cairn
