#include "drivers/cameras/head/eye_order.hpp"

#include <utility>

#include "core/vision/image_feature_tracker.hpp"

namespace cairn {
namespace {

constexpr int kCorners = 100;
constexpr int kLeastMatches = 15;
constexpr int kLeastRatio = 3;

int count_matches(ImageFeatureTracker& features, const StereoFrame& frame) {
  features.begin(frame);
  int matches = 0;
  for (const Pixel& corner : features.detect(kLeft, {}, kCorners)) matches += features.start(0, kLeft, corner) ? 1 : 0;
  return matches;
}

}  // namespace

EyeOrder judge_eye_order(const StereoRig& rig, StereoFrame frame) {
  ImageFeatureTracker features(rig, {}, 1, kCorners);
  const int as_given = count_matches(features, frame);
  std::swap(frame.images[kLeft], frame.images[kRight]);
  const int exchanged = count_matches(features, frame);
  if (as_given >= kLeastMatches && as_given >= kLeastRatio * exchanged) return EyeOrder::kAsCalibrated;
  if (exchanged >= kLeastMatches && exchanged >= kLeastRatio * as_given) return EyeOrder::kSwapped;
  return EyeOrder::kUnknown;
}

}  // namespace cairn
