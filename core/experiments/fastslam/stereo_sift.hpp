#pragma once

#include "core/experiments/filters/detectors.hpp"
#include "core/experiments/filters/stereo_point.hpp"
#include "core/vision/image_feature_tracker.hpp"

namespace cairn {

/// A SIFT feature that both eyes see.
struct SiftPoint {
  KeyframeFeature feature;  ///< Its id is that of its landmark, or -1.
  RayObservation observation;
  UncertainPoint point;  ///< In the body's frame.
  SiftDescriptor descriptor;
};

/// Finds SIFT features in the left image, and each one's patch along its epipolar curve in the right. That takes half
/// the time of matching two sets of features, and gives a far finer disparity.
class StereoSift {
 public:
  StereoSift(const StereoRig& rig, const EstimatorSettings& settings);

  /// Strongest first.
  std::vector<SiftPoint> detect(const StereoFrame& frame, int most);

 private:
  Mask mask_;
  ImageFeatureTracker patches_;
  RayObserver observations_;
};

/// For each of `now`, the index of the one in `before` whose descriptor is clearly the nearest (Lowe's ratio test), if
/// no other of `now` is nearer to it. Otherwise -1.
std::vector<int> match_descriptors(std::span<const SiftPoint> before, std::span<const SiftPoint> now);

}  // namespace cairn
