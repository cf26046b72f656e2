#pragma once

#include <deque>
#include <map>

#include "core/multimap/local_map.hpp"

namespace cairn {

/// The smooth stage of `multimap`. What has been marginalised cannot be taken out of the local map, so this keeps
/// checkpoints of it. When a sensor is found faulty or is mended, it goes forward again from one that is older.
class MultiMapSmoother final : public Smoother {
 public:
  MultiMapSmoother(const StereoRig& rig, const EstimatorSettings& settings);

  void step(const Keyframe& keyframe, const WorkCounts& counts, Refinement& refinement) override;
  void take_view(const Keyframe& keyframe, KeyframeView& view) override;

 private:
  struct KeptKeyframe {
    KeyframeHead head;
    std::vector<KeyframeFeature> features;
    bool was_viewed = false;
  };

  struct Checkpoint {
    TimeNs time = 0;  ///< Of the newest keyframe in `map`.
    LocalMap map;
    std::vector<KeptKeyframe> since;
  };

  void keep(const Keyframe& keyframe);
  void solve_again(const Revision& revision, const WorkCounts& counts, Refinement& refinement);

  bool has_motion_sensor_;
  MotionLinks links_;
  LocalMap map_;
  std::deque<Checkpoint> checkpoints_;
  std::map<KeyframeId, KeyframeView> revised_views_;  ///< They go with the next view.
};

}  // namespace cairn
