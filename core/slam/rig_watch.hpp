#pragma once

#include <bitset>
#include <vector>

#include "core/estimators/keyframe.hpp"
#include "core/geometry/learnt_rig.hpp"
#include "core/slam/slam.hpp"

namespace cairn {

/// Says when what is learnt of the rig deserves the user's attention: after a knock, and when the calibration is stale.
class RigWatch {
 public:
  RigWatch(const StereoRig& rig, const EstimatorSettings& settings)
      : calibrated_(rig), start_(settings.rig_prior.correction), before_(settings.rig_prior) {
    // A calibration has no place for the timing and the gains, so those are held against the prior.
    start_.head<kReadout>().setZero();
    start_.segment<kGyroGain - kWheelTurn>(kWheelTurn).setZero();
  }

  /// For each refinement in turn. Appends to `events`.
  void watch(const Refinement& refinement, std::vector<Event>& events);

 private:
  void judge_knock(const Refinement& refinement, std::vector<Event>& events);
  void judge_age(const Refinement& refinement, std::vector<Event>& events);

  StereoRig calibrated_;
  RigVector start_;
  RigBelief before_;  ///< The knock that is being judged.
  int knocks_ = 0;
  int keyframes_to_settle_ = 0;
  bool is_knocked_ = false;
  std::array<int, kRigSize> far_for_{};  ///< Keyframes in a row.
  std::bitset<kRigSize> told_;
};

}  // namespace cairn
