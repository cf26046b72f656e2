#pragma once

#include <random>

#include "core/experiments/bearing/feature_grid.hpp"
#include "core/experiments/filters/stereo_point.hpp"

namespace cairn {

/// One frame, as all particles see it.
struct BearingView {
  const StereoRig& rig;
  const FeatureGrid& grid;
  std::vector<Ray> rays;  ///< Beside the grid's features.
  double pixel_variance = 0;
  LandmarkId first_id = 0;  ///< A landmark that is started on a feature has this id plus the feature's index.
};

/// Where a new landmark starts along its ray.
struct RangeGuess {
  double inverse_range = 0;
  double spread = 0;  ///< The sigma of that, as a multiple of it.
};

struct BearingLandmark {
  LandmarkId id = 0;
  UncertainPoint estimate;
  OrbDescriptor descriptor{};  ///< As last seen.
  double health = 1;
  int sightings = 1;
  std::optional<std::size_t> feature{};  ///< In the last frame.
};

/// One hypothesis of the path, with its own landmarks and its own matches (Potoček §2.3).
struct BearingParticle {
  Pose pose;
  double log_weight = 0;
  std::vector<BearingLandmark> landmarks;
  UncertainPose motion;  ///< The last proposal, as `T_before_after`.
  int inliers = 0;

  /// Searches for the landmarks in random order, each match narrowing the search for the next. If at least `least`
  /// agree, it draws the pose, and updates the landmarks and their health. Otherwise it moves as expected.
  void advance(const UncertainPose& T_before_after, const BearingView& view, int least, std::minstd_rand& random);

  /// Makes the map larger by `factor`, about the camera, so that it looks the same from here.
  void rescale(double factor, const Vector3& eye_in_body);

  /// The mean of the inverse ranges that parallax has shown, if there are enough of them. Their median is lower, and
  /// landmarks that started there would lengthen every step.
  [[nodiscard]] std::optional<double> usual_inverse_range() const;

  /// Starts landmarks, until there are `most`, on the strongest feature of each cell that has none yet. The grid has
  /// cells of `cell_px`, and is shifted by `offset_px`.
  void start_landmarks(const BearingView& view, const RangeGuess& guess, int cell_px, const Eigen::Vector2i& offset_px,
                       std::size_t most);

 private:
  Pose search(const UncertainPose& predicted, const BearingView& view, std::minstd_rand& random);
};

}  // namespace cairn
