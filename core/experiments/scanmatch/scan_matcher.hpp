#pragma once

#include <deque>
#include <random>

#include "core/estimators/estimator.hpp"
#include "core/experiments/filters/filter.hpp"
#include "core/experiments/scanmatch/scan.hpp"
#include "core/mapping/depth_camera.hpp"
#include "core/vision/consensus.hpp"

namespace cairn {

/// Visual odometry by matching scans of dense stereo (Falamaki, 2005). Each frame is registered to the last scan that
/// was kept, so a halt does not drift. The registration has one weight for each pair, while stereo errs along the line
/// of sight, so the pairs that it keeps are fitted once more in the image.
///
/// The methods `falamaki` and `garcia` are as the thesis has them: each frame is sought around the same pixels in the
/// next, and the registration's pose is final.
class ScanMatcher final : public Filter {
 public:
  ScanMatcher(StereoRig rig, const EstimatorSettings& settings);

  void start(const UncertainPose& T_local_body) override { T_local_kept_ = T_local_body; }
  FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) override;
  [[nodiscard]] FilterBelief belief() const override { return {compose(T_local_kept_, T_kept_body_), {}, {}}; }
  [[nodiscard]] std::vector<KeyframeFeature> features() const override { return features_; }

 private:
  static constexpr int kLeastPairs = 20;         ///< Fewer give no pose.
  static constexpr int kLeastReachPx = 4;        ///< Of the search, in the depth map, however sure the prediction is,
  static constexpr int kMostReachPx = 32;        ///< and however unsure.
  static constexpr double kPixelSigmaPx = 0.15;  ///< Of a match in the depth map, beyond what its correlation shows.
  static constexpr double kStepParallax = 0.04;  ///< A scan is kept when the way is this share of the scene's range,
  static constexpr double kStepTurnRad = radians(4);  ///< or after this turn.
  static constexpr std::size_t kIntegratedScans = 3;
  static constexpr int kThesisPatchPx = 5;   ///< Of §5.5,
  static constexpr int kThesisReachPx = 10;  ///< and half the side of its window.

  struct KeptScan {
    Scan scan;
    Pose T_local_camera;
  };

  struct Alignment {
    Consensus consensus;
    int sought = 0;  ///< Points that should have been in view.
  };

  Alignment align(const Scan& scan, const Pose& guess, int reach_px, const WorkCounts& counts);
  Alignment search(const Scan& scan, const Pose& steady, const WorkCounts& counts);
  void list_features(const Scan& scan, int most);
  void keep(Scan scan);

  StereoRig rig_;
  std::optional<std::size_t> least_dropped_;  ///< The stopping rule, if the method is one of the thesis's.
  ScanOptions scan_options_;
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
