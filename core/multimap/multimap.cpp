#include "core/multimap/multimap.hpp"

#include "core/multimap/smoother.hpp"
#include "core/multimap/tracker.hpp"

namespace cairn {

Estimator make_multimap(const StereoRig& rig, const EstimatorSettings& settings) {
  check_settings(rig, settings);
  require_stereo(rig, settings);
  auto features = make_feature_tracker(rig, settings, TrackTable::kSlots, WorkCounts{}.features);
  return {std::make_unique<MultiMapTracker>(rig, settings, std::move(features)),
          std::make_unique<MultiMapSmoother>(rig, settings)};
}

}  // namespace cairn
