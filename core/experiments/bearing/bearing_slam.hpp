#pragma once

#include "core/estimators/estimator.hpp"
#include "core/experiments/bearing/bearing_particle.hpp"
#include "core/experiments/bearing/scale_error.hpp"
#include "core/experiments/filters/filter.hpp"
#include "core/vision/mask.hpp"

namespace cairn {

/// FastSLAM 2.0 on the bearings of one camera, a panorama or an ordinary lens (Potoček, 2014).
///
/// The method `potocek` is as the thesis has it, with the settings of its §4.1: fewer features, his model of the
/// motion, one starting range for all landmarks, and no rescaling.
class BearingSlam final : public Filter {
 public:
  BearingSlam(StereoRig rig, const EstimatorSettings& settings);

  void start(const UncertainPose& T_local_body) override;
  FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) override;
  [[nodiscard]] FilterBelief belief() const override;
  [[nodiscard]] std::vector<KeyframeFeature> features() const override;

 private:
  static constexpr double kCornerSigmaPx = 0.7;      ///< FAST finds whole pixels, and not always the same one.
  static constexpr double kFirstInverseRange = 0.3;  ///< 1/m. Without wheels, this sets the scale.
  /// A guess at a landmark's range pulls the scale towards itself (§4.8), so it is made wide. It is narrow only while
  /// neither the wheels nor any landmark has a scale, as the first steps then have nothing else to go by.
  static constexpr double kWideSpread = 4;
  static constexpr double kNarrowSpread = 1.5;
  static constexpr double kWheelScaleSigma = 0.05;  ///< As a share: wheels wear, sink in and slip.
  static constexpr double kFirstScaleSigma = 0.15;  ///< Of a map that is built on the wheels' first, short steps.
  static constexpr double kScaleWalk = 0.02;  ///< What the map's scale wanders over a way as long as the scene's range.
  /// The map takes on the wheels' scale over a way of this share of the scene's range. As a prior alone they could not
  /// mend it, since each particle is sure of its landmarks.
  static constexpr double kScaleParallax = 0.3;
  /// Without wheels, each particle starts its first search from a way of its own, of this share of the sigma. From no
  /// way at all, they would all take a fast start for a turn and a step aside.
  static constexpr double kScatterShare = 0.2;
  /// Two views often fit a wrong way as well as the right one. So there are this many times more particles at first,
  /// and all are kept for these steps.
  static constexpr std::size_t kScatterCopies = 5;
  static constexpr int kScatterSteps = 4;
  static constexpr int kLeastInliers = 10;
  static constexpr int kLeastLandmarks =
      80;  ///< In view, however small the budget. With far fewer, a fast start goes astray.
  /// A frame is dropped if this share of its features have not moved since the last that was kept. Potoček's fifth
  /// is reached on the move outdoors, by the far features ahead and behind.
  static constexpr double kStaticShare = 0.4;

  [[nodiscard]] std::vector<OrbFeature> detect(const Image& image, int landmarks) const;
  void advance(int landmarks, FilterStep& result);
  /// Returns the share of the difference in scale that the map took on.
  double follow_wheels(const Vector3& by_wheels, const Vector3& by_camera);

  StereoRig rig_;
  Mask mask_;
  bool is_published_;
  bool matches_all_;
  double pixel_variance_;
  std::size_t particle_count_;
  std::vector<BearingParticle> particles_;  ///< More than that while they are scattered.
  FeatureGrid grid_;                        ///< Of the last frame that was kept.
  UncertainPose T_local_kept_;              ///< The particles' mean, with the uncertainty of all their proposals.
  UncertainPose T_kept_body_;
  ScaleError scale_error_;
  bool is_in_sight_ = false;  ///< The last frame shows what the kept one does.
  RangeGuess guess_{kFirstInverseRange, kNarrowSpread};
  std::int64_t steps_on_map_ = 0;
  LandmarkId next_id_ = 0;
  std::minstd_rand random_{1};
};

}  // namespace cairn
