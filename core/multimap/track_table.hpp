#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/estimators/estimator.hpp"
#include "core/geometry/learnt_rig.hpp"
#include "core/vision/feature_tracker.hpp"
#include "core/vision/pose_fit.hpp"

namespace cairn {

/// The landmarks that the track stage follows: where each is in the map, and where it was last seen.
/// In each frame call `begin`, gather matches, have them judged, and `settle`. No call allocates.
class TrackTable {
 public:
  static constexpr std::size_t kSlots = 2 * std::size_t{kMaxFeatures};

  TrackTable(const StereoRig& rig, const EstimatorSettings& settings, std::unique_ptr<FeatureTracker> features);

  /// Takes the refined landmarks, and moves the others by `correction`, as the pose was.
  void adopt(const Refinement& refinement, const Pose& correction, const Vector3& position);

  void begin(const StereoFrame& frame, int max_features);

  /// Reads the images with this correction of the rig from now on, as taken by a body with this twist.
  void use_rig(const RigVector& correction, const Vector6& twist);

  /// Replaces the matches by following the features of the last settled frame into `eye`, from where this pose
  /// puts them. That eye leads from then on: it alone is looked at between keyframes. Returns how many it
  /// looked for.
  int follow(const Pose& T_local_body, std::size_t eye);

  /// Keeps the inliers, and looks again for the other features just where this pose puts them: those lost in the
  /// last few frames, or with `thorough` all that the window still holds. True if any was found.
  bool find_missing(const Pose& T_local_body, bool thorough);

  /// For the consensus to mark.
  [[nodiscard]] std::span<PointMatch> matches() { return matches_; }

  /// Makes the inliers the features of this frame. The others lie dormant, or are forgotten.
  void settle(const Pose& T_local_body);

  /// Drops the matches, and lets the eye with more corners lead. True if it offers `enough` new features.
  bool can_start_afresh(int enough);

  /// Drops the landmarks that are out of sight. From a pose that is far off, some would be found in the wrong places.
  void forget_dormant();

  /// Up in the image, along the body's axes.
  [[nodiscard]] Vector3 vertical() const { return rig_.rig().T_body_camera[kLeft].rotation * -Vector3::UnitY(); }

  /// The eye that leads in this frame.
  [[nodiscard]] std::size_t eye() const { return eye_; }

  /// The eye to follow into: the one that last led, unless the other showed far more at the last keyframe.
  [[nodiscard]] std::size_t best_eye() const { return best_eye_; }

  /// Whether an eye had next to nothing to show when it was last looked at.
  [[nodiscard]] bool is_obscured(std::size_t eye) const { return is_obscured_[eye]; }

  /// An eye that is ignored shows nothing, as if it were covered.
  void ignore(std::size_t eye, bool is_ignored) { is_ignored_[eye] = is_ignored; }
  [[nodiscard]] bool is_ignored(std::size_t eye) const { return is_ignored_[eye]; }

  /// After `settle`: finds the features in the other eye, adds new ones, and lists them all in `keyframe`.
  void fill_keyframe(const Pose& T_local_body, Keyframe& keyframe);

  /// Of the last keyframe's features, the share that are inliers now.
  [[nodiscard]] double share_of_keyframe() const;

  /// The mean, in 1/m, over the features of the last settled frame that had any.
  [[nodiscard]] double scene_inverse_range() const { return scene_inverse_range_; }

 private:
  static constexpr int kProbationFrames =
      2;  ///< A new feature must agree with this many poses before it counts (Herath §3.2.4).
  static constexpr int kEnoughVoters = 20;  ///< With fewer proven features than this, those on probation vote too.
  static constexpr float kWideSearches =
      16;  ///< So many features are followed from afar, and show how good the prediction is.
  static constexpr float kRadiusPerMiss = 4;  ///< The rest are looked for within this many times the mean miss so far.
  static constexpr int kMaxMisses = 3;        ///< A feature that is in view but not found this often is forgotten.
  static constexpr float kCrowdedPx = 5;      ///< Of two features this close, the younger adds nothing.
  static constexpr double kBareDensity =
      2.5;  ///< After a keyframe with under half of its features, new ones may lie this much denser.
  static constexpr double kMaxNegativePx = 1;  ///< Of disparity. Beyond it a match lies behind the cameras.
  static constexpr double kObscuredShare =
      0.2;  ///< An eye that shows less than this of what the other does is covered.

  enum class Use { kFree, kLive, kDormant };

  struct Track {
    Use use = Use::kFree;
    LandmarkId id = 0;
    AnchoredPoint point{};
    Matrix3 covariance = Matrix3::Zero();
    Eigen::Matrix<double, 3, 2> patch_axes =
        Eigen::Matrix<double, 3, 2>::Zero();  ///< How `point.seen_from` changes for each pixel across the patch.
    Sighting sighting{};                      ///< The last that agreed with a pose.
    KeyframeId keyframe = kNoKeyframe;        ///< The newest that saw it.
    std::int64_t frame = 0;                   ///< The last that saw it.
    int misses = 0;
    int probation = 0;  ///< Frames still to go.
    bool is_matched = false;
    bool is_sought = false;  ///< It should have been in view in this frame.
  };

  struct Found {
    std::size_t slot = 0;
    Sighting sighting;
  };

  [[nodiscard]] std::optional<Sighting> expect(const Track& track, std::size_t eye, const Viewpoint& view) const;
  void add_match(std::size_t slot, const Sighting& sighting);
  void drop_matches();
  void grant_votes();
  void retire_crowded();
  std::size_t vacant_slot();
  void compare_eyes();
  void list_followed(const Pose& T_local_body, Keyframe& keyframe);
  void start_tracks(const Pose& T_local_body, const std::optional<double>& guessed_inverse_range, Keyframe& keyframe);
  void start_track(const Pixel& pixel, const Pose& T_local_body, const std::optional<double>& guessed_inverse_range,
                   Keyframe& keyframe);
  static void remember(Track& track, const Sighting& sighting, const Ray& ray, const Viewpoint& view);

  LearntRig rig_;
  Vector6 twist_ = Vector6::Zero();
  double pixel_variance_;
  double disparity_variance_;
  RobotOutline moving_parts_;
  std::unique_ptr<FeatureTracker> features_;
  std::vector<Track> tracks_;
  std::vector<PointMatch> matches_;
  std::vector<Found> found_;       ///< Beside `matches_`.
  std::vector<std::size_t> live_;  ///< Slots, oldest landmark first.
  std::vector<Pixel> taken_;
  std::size_t eye_ = kLeft;
  std::size_t best_eye_ = kLeft;
  std::array<bool, 2> is_obscured_{};
  std::array<bool, 2> is_ignored_{};
  double scene_inverse_range_;
  std::size_t max_features_ = 0;
  std::size_t next_slot_ = 0;
  std::size_t keyframe_features_ = 0;
  KeyframeId keyframe_ = kNoKeyframe;
  LandmarkId next_id_ = 0;
  std::int64_t frame_ = 0;
};

}  // namespace cairn
