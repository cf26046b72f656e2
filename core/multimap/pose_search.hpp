#pragma once

#include <optional>
#include <random>

#include "core/motion/motion_predictor.hpp"
#include "core/multimap/track_table.hpp"
#include "core/vision/consensus.hpp"

namespace cairn {

/// Where a frame starts from.
struct SearchStart {
  Pose T_local_keyframe;
  UncertainPose T_keyframe_body;  ///< At the frame before.
  bool was_seen = false;          ///< That frame had features to follow. Otherwise they are older.
  bool is_imu_proven = false;

  [[nodiscard]] PosePrior prior(const UncertainPose& T_before_after) const;
};

struct FoundPose {
  Consensus consensus;
  PosePrior prior;                     ///< That it was found with.
  std::optional<Channel> overrules{};  ///< The IMU had a prediction, and this part of it is wrong.

  /// The pose by the images alone, with the prior taken out again.
  [[nodiscard]] UncertainPose by_camera() const;
};

/// Finds a frame's pose among the landmarks, trying the likeliest explanation first: the IMU is right; the motion
/// is steady; the leading lens is covered; the robot turned suddenly. Never allocates.
class PoseSearch {
 public:
  /// Leaves the matches of the pose that it returns in `tracks`.
  std::optional<FoundPose> find(TrackTable& tracks, const SearchStart& start, const MotionPrediction& prediction,
                                int hypotheses);

  /// How many new features make a start worth while.
  [[nodiscard]] int features_to_start(const MotionPrediction& prediction) const {
    return 2 * (prediction.inertial ? kMinInertialInliers : kMinInliers);
  }

  /// Looks again for the features that are missing, and fits the pose once more.
  void complete(TrackTable& tracks, bool thorough, FoundPose& found) const;

 private:
  static constexpr int kMinInliers = 8;          ///< Fewer can agree by chance,
  static constexpr int kMinInertialInliers = 4;  ///< unless the IMU already says where they must be.
  /// Among many features that drift, as specks of dust do, up to this share agree by chance. So a pose needs more than
  /// that, or else twice `kMinInliers`.
  static constexpr double kChanceShare = 0.3;
  static constexpr double kMaxSurprise =
      60;  ///< Squared sigmas from the IMU's prediction; beyond it is a moving object.
  static constexpr double kMinInertialShare =
      0.25;  ///< With less of the view agreeing with the IMU, the IMU itself is suspect.
  static constexpr double kGyroConflictSigmas = 5;  ///< A turn this far from the gyro's means that the gyro is wrong,
  static constexpr double kWholeViewShare =
      0.75;  ///< if this much of the view agrees on it. Of drifting dust, over half can.
  static constexpr double kMaxDisputeS = 0.9;  ///< When the whole view disputes the IMU's way this long, the view wins.
  static constexpr double kSweepRad =
      radians(12);                       ///< The step of the search for a sudden turn; KLT reaches about half of it.
  static constexpr int kSweepSteps = 2;  ///< To each side.

  std::optional<FoundPose> attempt(TrackTable& tracks, const PosePrior& prior, std::size_t eye, int hypotheses);
  std::optional<FoundPose> find_with_imu(TrackTable& tracks, const SearchStart& start, const UncertainPose& inertial,
                                         const MotionPrediction& prediction, std::size_t eye, int hypotheses);
  std::optional<FoundPose> sweep(TrackTable& tracks, const PosePrior& steady, int hypotheses);

  std::minstd_rand random_{1};
  double disputed_s_ = 0;
};

}  // namespace cairn
