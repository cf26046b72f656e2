#pragma once

#include <deque>
#include <random>

#include "core/estimators/consensus.hpp"
#include "core/estimators/estimator.hpp"
#include "core/estimators/filters/filter.hpp"
#include "core/estimators/scanmatch/scan.hpp"
#include "core/mapping/depth_camera.hpp"

namespace cairn {

struct ScanMatchOptions {
  int least_pairs = 20;               ///< Fewer give no pose.
  int least_reach_px = 4;             ///< Of the search, in the depth map, however sure the prediction is,
  int most_reach_px = 32;             ///< and however unsure.
  double pixel_sigma_px = 0.15;       ///< Of a match in the depth map, beyond what its correlation shows.
  double step_parallax = 0.04;        ///< A scan is kept when the way is this share of the scene's range,
  double step_turn_rad = radians(4);  ///< or after this turn.
  std::size_t integrated_scans = 3;
};

/// Visual odometry by matching scans of dense stereo (Falamaki, 2005). Each frame is registered to the last scan that
/// was kept, so a halt does not drift. The registration has one weight for each pair, while stereo errs along the line
/// of sight, so the pairs that it keeps are fitted once more in the image.
class ScanMatcher final : public Filter {
 public:
  ScanMatcher(StereoRig rig, const EstimatorSettings& settings);

  void start(const UncertainPose& T_local_body) override { T_local_kept_ = T_local_body; }
  FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) override;
  [[nodiscard]] FilterBelief belief() const override { return {compose(T_local_kept_, T_kept_body_), {}, {}}; }
  [[nodiscard]] std::vector<KeyframeFeature> features() const override { return features_; }

 private:
  struct KeptScan {
    Scan scan;
    Pose T_local_camera;
  };

  struct Alignment {
    Consensus consensus;
    int sought = 0;  ///< Points that should have been in view.
  };

  Alignment align(const Scan& scan, const Pose& guess, int reach_px, const WorkCounts& counts);
  void list_features(const Scan& scan, int most);
  void keep(Scan scan);

  ScanMatchOptions options_;
  StereoRig rig_;
  bool takes_edges_;
  DepthCamera camera_;
  std::deque<KeptScan> kept_;  ///< Newest first.
  UncertainPose T_local_kept_;
  UncertainPose T_kept_body_;
  std::vector<KeyframeFeature> features_;
  double scene_inverse_range_ = 0;
  LandmarkId next_id_ = 0;
  std::minstd_rand random_{1};
};

}  // namespace cairn
