#include "daemon/config/estimator_keys.hpp"

namespace cairn {

std::vector<ConfigKey> estimator_keys(EstimatorSettings& settings) {
  return {
      key("estimator.name", settings.name, {estimator_names().begin(), estimator_names().end()}),
      key("estimator.window_keyframes", settings.window_keyframes, 3, kMaxWindowKeyframes - 1),
      key("estimator.pixel_sigma_px", settings.pixel_sigma_px, 0.01, 10),
      key("estimator.disparity_sigma_px", settings.disparity_sigma_px, 0.01, 10),
      key("estimator.max_coast_s", settings.max_coast_s, 0.01, 3600),
  };
}

}  // namespace cairn
