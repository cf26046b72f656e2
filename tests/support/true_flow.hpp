#pragma once

#include <algorithm>
#include <opencv2/video/tracking.hpp>
#include <vector>

#include "core/vision/image_feature_tracker.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/image_view.hpp"
#include "tests/support/ray_casting.hpp"

namespace cairn {

/// Two simulated frames, with corners of the first and where they truly are in the second. Our tracker and OpenCV's
/// follow them on equal terms: each has the first image prepared, and no guess of the motion.
class TrueFlow {
 public:
  using Found = std::vector<std::optional<Pixel>>;

  /// Sums over any number of pairs of frames.
  struct Score {
    std::vector<double> errors_px;  ///< Infinite for a corner that was lost.
    int wrong = 0;                  ///< Reported as found, over a pixel from the truth.

    [[nodiscard]] double quantile_px(double share) {
      std::ranges::sort(errors_px);
      return errors_px.at(static_cast<std::size_t>(share * static_cast<double>(errors_px.size())));
    }
    [[nodiscard]] double share_right() const {
      const auto right = std::ranges::count_if(errors_px, [](double error) { return error <= 1; });
      return static_cast<double>(right) / static_cast<double>(errors_px.size());
    }
  };

  TrueFlow(const Simulator& simulator, const StereoFrame& first, const StereoFrame& second)
      : image_(second.images[kLeft]), from_(image_.width(), image_.height()), to_(from_) {
    constexpr int kCorners = 250;
    constexpr int kClearancePx = 12;
    from_.build(first.images[kLeft]);
    cv::buildOpticalFlowPyramid(as_mat(first.images[kLeft]), opencv_from_, {kWindow, kWindow}, kLevels);
    const StereoRig& rig = simulator.description().rig;
    const Camera& camera = rig.cameras[kLeft];
    const Pose T_world_first = simulator.true_pose(first.time) * rig.T_body_camera[kLeft];
    const Pose T_second_world = (simulator.true_pose(second.time) * rig.T_body_camera[kLeft]).inverse();
    CornerGrid grid(image_.width(), image_.height(), kCorners);
    const Mask mask(image_.width(), image_.height(), {}, kClearancePx);
    for (const Pixel& corner : grid.detect(from_, mask, {}, kCorners)) {
      const Vector3 ray = T_world_first.rotation * camera.unproject(corner.cast<double>()).value();
      const Hit hit = cast_ray(simulator.scene(), T_world_first.translation, ray);
      if (hit.face == nullptr || corners_.size() == kCorners) continue;
      const auto truth = camera.project(T_second_world * (T_world_first.translation + hit.range * ray));
      if (!truth || !mask.allows(truth->cast<float>())) continue;
      corners_.emplace_back(corner.x(), corner.y());
      truth_.emplace_back(truth->cast<float>());
      patches_.emplace_back().take(from_.level(0), corner);
    }
  }

  /// Builds the second pyramid, runs the KLT, and aligns the anchor patches, as the track stage does.
  Found ours() {
    to_.build(image_);
    Found found(corners_.size());
    for (std::size_t i = 0; i < corners_.size(); ++i) {
      const Pixel corner(corners_[i].x, corners_[i].y);
      const auto near = track_klt(from_, corner, to_, corner, {});
      const auto sighting = near ? patches_[i].align(to_.level(0), {.pixel = *near}, {}) : std::nullopt;
      if (sighting) found[i] = sighting->pixel;
    }
    return found;
  }

  /// With its default settings. It builds the second pyramid too.
  Found opencv() {
    std::vector<cv::Point2f> moved;
    std::vector<uchar> is_found;
    cv::calcOpticalFlowPyrLK(opencv_from_, as_mat(image_), corners_, moved, is_found, cv::noArray(), {kWindow, kWindow},
                             kLevels);
    Found found(corners_.size());
    for (std::size_t i = 0; i < corners_.size(); ++i) {
      if (is_found[i] != 0) found[i] = Pixel(moved[i].x, moved[i].y);
    }
    return found;
  }

  void add_to(Score& score, const Found& found) const {
    for (std::size_t i = 0; i < found.size(); ++i) {
      const std::optional<Pixel>& pixel = found[i];
      score.errors_px.push_back(pixel ? (*pixel - truth_[i]).norm() : INFINITY);
      score.wrong += pixel && score.errors_px.back() > 1 ? 1 : 0;
    }
  }

 private:
  static constexpr int kWindow = 21;
  static constexpr int kLevels = 3;

  Image image_;
  Pyramid from_;
  Pyramid to_;
  std::vector<cv::Mat> opencv_from_;
  std::vector<cv::Point2f> corners_;
  std::vector<Pixel> truth_;
  std::vector<AnchorPatch> patches_;
};

}  // namespace cairn
