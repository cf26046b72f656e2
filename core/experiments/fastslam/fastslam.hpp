#pragma once

#include "core/experiments/fastslam/bkd_tree.hpp"
#include "core/experiments/fastslam/particle.hpp"
#include "core/experiments/fastslam/stereo_sift.hpp"
#include "core/experiments/fastslam/three_point.hpp"
#include "core/experiments/filters/filter.hpp"

namespace cairn {

/// Stereo FastSLAM 2.0 on SIFT features (Wu et al., 2008). Each frame is placed against the last one that the
/// particles took, and that motion is their proposal. All particles share one association, from one index.
///
/// Particles soon all descend from one, and then none is near enough to close a loop. So where many old landmarks
/// agree on a pose that none of them holds, that pose is the proposal.
class FastSlam final : public Filter {
 public:
  static constexpr int kMostDescriptorDistance =
      250;  ///< Of a descriptor's length of 512. Further off, it is another point.

  FastSlam(const StereoRig& rig, const EstimatorSettings& settings);

  void start(const UncertainPose& T_local_body) override;
  FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) override;
  [[nodiscard]] FilterBelief belief() const override;
  [[nodiscard]] std::vector<KeyframeFeature> features() const override;

  /// Where the motion estimates alone lead.
  [[nodiscard]] Pose dead_reckoning() const { return T_reckoned_reference_ * T_reference_body_.pose; }
  [[nodiscard]] std::size_t landmark_count() const { return births_.size(); }

 private:
  /// Neither yields to the budget: SIFT's time is in its pyramid, and with fewer features long steps are lost.
  static constexpr int kMostFeatures = 750;
  static constexpr std::size_t kMostNewLandmarks = 250;  ///< In one step, as Wu had on average.
  static constexpr int kLeastInliers = 10;
  static constexpr double kStepParallax =
      0.06;  ///< The particles move on when the way is this share of the scene's range,
  static constexpr double kStepTurnRad = radians(5);  ///< or after this turn. Wu kept a frame after 30 cm or 5 degrees.
  static constexpr double kGateSigmas = 4;  ///< Between a feature and where the likeliest particle has its landmark.
  static constexpr int kLeastLoopInliers = 20;
  static constexpr double kLoopDriftShare =
      0.05;  ///< A loop may mend this share of the way since its landmarks were made.

  using Candidates = std::vector<std::vector<LandmarkId>>;  ///< For each point, oldest first.

  struct Step {
    double way_m = 0;
    UncertainPose T_local_body;
  };

  StereoPose follow_reference(const Pose& guess, int hypotheses);
  [[nodiscard]] bool is_step_due(int inliers) const;
  Candidates find_candidates();
  void associate(const Candidates& candidates, const Pose& T_local_body);
  std::optional<UncertainPose> find_loop(const Candidates& candidates, const Pose& T_local_body, int hypotheses);
  [[nodiscard]] Matrix6 covariance_at(const Pose& T_local_body, const Matrix6& of_fit,
                                      std::span<const Resighting> sightings) const;
  void start_landmarks();
  bool advance(bool is_measured, const WorkCounts& counts);

  StereoSift sift_;
  BkdTree index_;
  std::vector<StereoParticle> particles_;
  std::vector<Step> steps_;
  std::vector<std::uint32_t> births_;  ///< For each landmark, the step that made it.
  LandmarkId first_of_last_step_ = 0;
  double way_m_ = 0;
  std::vector<SiftPoint> points_;     ///< Of this frame,
  std::vector<SiftPoint> reference_;  ///< and of the last that the particles took.
  UncertainPose T_local_reference_;   ///< The particles' mean.
  UncertainPose T_reference_body_;
  Pose T_reckoned_reference_;
  std::minstd_rand random_{1};
};

}  // namespace cairn
