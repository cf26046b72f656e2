#pragma once

#include <vector>

#include "core/estimators/keyframe_view.hpp"
#include "core/geometry/learnt_rig.hpp"
#include "core/places/place.hpp"
#include "core/vision/pyramid.hpp"

namespace cairn {

/// A keyframe's view, described: to be looked for among the places, or to become one.
class SceneView {
 public:
  struct Feature {
    Pixel pixel;  ///< Between four pixels, as an anchor patch needs.
    Ray ray;
    double inverse_range = 0;
    double inverse_range_sigma = 0;
    Appearance appearance;
  };

  /// `pixel_sigma_px` is how well the tracker locates a feature.
  SceneView(const StereoRig& rig, double pixel_sigma_px);

  /// What a place kept of its view. It has no image, and no pixels or cameras to speak of.
  explicit SceneView(const Place& place);

  /// `image` is the raw one of `view.eye`, if there is one.
  void describe(const KeyframeView& view, const Image& image);

  /// Keeps at most `most_landmarks` of the features.
  [[nodiscard]] Place to_place(std::size_t most_landmarks) const;

  [[nodiscard]] const std::vector<Feature>& features() const { return features_; }
  [[nodiscard]] const LearntRig& cameras() const { return rig_; }
  [[nodiscard]] const Vector6& twist() const { return twist_; }
  [[nodiscard]] std::size_t eye() const { return eye_; }
  [[nodiscard]] double pixel_sigma_px() const { return pixel_sigma_px_; }
  [[nodiscard]] double mean_inverse_range() const { return mean_inverse_range_; }

  /// The smoothed image, if there is one.
  [[nodiscard]] const Image* image() const { return has_image_ ? &pyramid_.level(0) : nullptr; }

 private:
  LearntRig rig_;
  Vector6 twist_ = Vector6::Zero();
  double pixel_sigma_px_;
  Pyramid pyramid_;
  bool has_image_ = false;
  std::size_t eye_ = kLeft;
  double mean_inverse_range_ = 0;
  std::vector<Feature> features_;
};

/// `place` as it would have been made with the correction `now`, and not with `then`. Its points are taken back to the
/// pixels of both eyes, and triangulated again.
Place read_again(Place place, const LearntRig& then, const LearntRig& now);

}  // namespace cairn
