#pragma once

#include <memory>

#include "core/experiments/kalman/landmark_model.hpp"
#include "core/experiments/kalman/process_model.hpp"
#include "core/vision/consensus.hpp"
#include "core/vision/feature_tracker.hpp"

namespace cairn {

/// EKF or UKF SLAM with a bounded state (Herath chapter 4), on a stereo rig, or on one camera and an IMU (Sjanic §4.1).
/// The landmarks that have been out of sight longest make room for new ones. Each frame's matches are validated by
/// virtual updates (Herath §6.2.1) before the real one.
class KalmanFilter final : public Filter {
 public:
  /// `features` has twice `settings.filters.kalman_landmarks` slots.
  KalmanFilter(StereoRig rig, const EstimatorSettings& settings, KalmanModel model,
               std::unique_ptr<FeatureTracker> features);

  void start(const UncertainPose& T_local_body) override;
  FilterStep step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) override;
  [[nodiscard]] FilterBelief belief() const override;
  [[nodiscard]] std::vector<KeyframeFeature> features() const override;

 private:
  static constexpr int kLeastInliers = 6;  ///< Fewer can agree by chance.
  static constexpr int kProbationFrames =
      2;                                ///< A new landmark has no say in the consensus until it has agreed this often.
  static constexpr int kMaxMisses = 3;  ///< One that is in view but not found this often is forgotten.
  static constexpr double kGate = 20;   ///< In squared sigmas of the joint state.
  static constexpr double kRefillShare =
      0.8;  ///< New landmarks are started when less of the state than this is in view.
  static constexpr std::size_t kMostAnchors = 16;
  // With one camera. The first scene is taken as very near, since a scale that has to grow settles, while one that has
  // to shrink can overshoot.
  static constexpr double kFirstInverseRange = 3;     ///< 1/m.
  static constexpr double kScaleSigma = 2;            ///< As a share.
  static constexpr double kInverseRangeSpread = 1.5;  ///< The sigma of a new landmark's, in units of the scene's mean.
  static constexpr double kFirstSpeedSigma = 1;       ///< m/s, at that scale.

  struct Track {
    LandmarkPlace place;
    std::size_t slot = 0;
    KeyframeFeature feature;            ///< As last seen.
    std::array<Sighting, 2> sightings;  ///< Likewise.
    UncertainPoint located;
    std::int64_t frame = 0;  ///< The last in which it agreed.
    int agreements = 0;
    int misses = 0;
  };

  struct Found {
    std::size_t track = 0;
    Sighting sighting;
  };

  [[nodiscard]] std::optional<Pixel> expect(const Track& track, std::size_t eye, const Pose& T_local_body) const;
  void seek(const Pose& T_local_body);
  Consensus look(const ExpectedMotion& motion, int hypotheses);
  int update(const Consensus& consensus, double duration_s);
  void forget(std::size_t room);
  void refill(std::size_t most);

  StereoRig rig_;
  bool has_imu_;
  std::size_t capacity_;
  double pixel_variance_;
  ProcessModel process_;
  LandmarkModel landmarks_;
  RayObserver observations_;
  std::unique_ptr<FeatureTracker> tracker_;
  JointState state_;
  std::vector<Track> tracks_;  ///< Beside the state's landmarks, oldest first.
  std::vector<PointMatch> matches_;
  std::vector<Found> found_;  ///< Beside `matches_`.
  std::minstd_rand random_{1};
  std::int64_t frame_ = 0;
  std::int64_t kept_frame_ = 0;  ///< The one that `tracker_` follows from.
  LandmarkId next_id_ = 0;
};

}  // namespace cairn
