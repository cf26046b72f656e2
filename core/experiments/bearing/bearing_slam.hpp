#pragma once

#include "core/estimators/estimator.hpp"
#include "core/experiments/bearing/bearing_particle.hpp"
#include "core/experiments/filters/filter.hpp"
#include "core/vision/mask.hpp"

namespace cairn {

/// FastSLAM 2.0 on the bearings of one camera, a panorama or an ordinary lens (Potoček, 2014).
class BearingSlam final : public Filter {
 public:
  BearingSlam(StereoRig rig, const EstimatorSettings& settings);

  void start(const UncertainPose& T_local_body) override;
  FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) override;
  [[nodiscard]] FilterBelief belief() const override { return {compose(T_local_kept_, T_kept_body_), {}, {}}; }
  [[nodiscard]] std::vector<KeyframeFeature> features() const override;

 private:
  static constexpr double kCornerSigmaPx = 0.7;      ///< FAST finds whole pixels, and not always the same one.
  static constexpr double kFirstInverseRange = 0.3;  ///< 1/m. Without wheels, this sets the scale.
  /// The map takes on the wheels' scale over a way of this share of the scene's range. As a prior alone they could not
  /// mend it, since each particle is sure of its landmarks.
  static constexpr double kScaleParallax = 0.3;
  static constexpr int kLeastInliers = 10;
  static constexpr int kLeastLandmarks =
      80;  ///< In view, however small the budget. With far fewer, a fast start goes astray.
  /// A frame is dropped if this share of its features have not moved since the last that was kept. Potoček's fifth
  /// is reached on the move outdoors, by the far features ahead and behind.
  static constexpr double kStaticShare = 0.4;

  [[nodiscard]] std::vector<OrbFeature> detect(const Image& image, int landmarks) const;
  void advance(int landmarks, FilterStep& result);
  void follow_wheels(const Vector3& by_wheels, const Vector3& by_camera);

  StereoRig rig_;
  Mask mask_;
  bool matches_all_;
  double pixel_variance_;
  std::vector<BearingParticle> particles_;
  FeatureGrid grid_;            ///< Of the last frame that was kept.
  UncertainPose T_local_kept_;  ///< The particles' mean, with the uncertainty of all their proposals.
  UncertainPose T_kept_body_;
  bool is_in_sight_ = false;  ///< The last frame shows what the kept one does.
  double usual_inverse_range_ = kFirstInverseRange;
  LandmarkId next_id_ = 0;
  std::minstd_rand random_{1};
};

}  // namespace cairn
