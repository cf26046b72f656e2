#pragma once

#include <vector>

#include "core/estimators/estimator.hpp"
#include "daemon/config/config_key.hpp"

namespace cairn {

/// The keys that choose an estimator and set it up.
std::vector<ConfigKey> estimator_keys(EstimatorSettings& settings);

}  // namespace cairn
