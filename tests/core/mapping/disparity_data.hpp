#pragma once

#include <filesystem>
#include <opencv2/calib3d.hpp>
#include <opencv2/imgcodecs.hpp>
#include <opencv2/imgproc.hpp>

#include "core/mapping/disparity.hpp"

namespace cairn {

/// A public rectified pair with its true disparities, and both matchers set up for it.
struct DisparityData {
  struct Score {
    double density = 0;  ///< Of the pixels that have a truth.
    double wrong = 0;    ///< Of those that were matched: over 2 px off.
  };

  static DisparityData cones(const std::filesystem::path& data) {
    return {data / "disparity/cones", "im2.png", "im6.png", "disp2.png", 4, 64};
  }
  static DisparityData kitti(const std::filesystem::path& data) {
    return {data / "disparity/kitti2015_000046", "left.png", "right.png", "disp_occ_0.png", 256, 128};
  }

  DisparityData(const std::filesystem::path& folder, const char* left, const char* right, const char* truth_file,
                double unit, int disparities)
      : mats{cv::imread(folder / left, cv::IMREAD_GRAYSCALE), cv::imread(folder / right, cv::IMREAD_GRAYSCALE)},
        matcher(mats[0].cols, disparities),
        sgbm(cv::StereoSGBM::create(0, disparities, 5, 8 * 25, 32 * 25, 1, 0, 10, 100, 2,
                                    cv::StereoSGBM::MODE_SGBM_3WAY)) {
    cv::imread(folder / truth_file, cv::IMREAD_ANYDEPTH).convertTo(truth, CV_32F, 1 / unit);
    for (const int eye : {0, 1}) {
      images[eye] = Image(mats[eye].cols, mats[eye].rows);
      for (int y = 0; y < truth.rows; ++y) std::copy_n(mats[eye].ptr(y), truth.cols, images[eye].row(y));
    }
  }

  cv::Mat1f ours() {
    Plane<float> found = matcher.match(images[0], images[1]);
    take_medians(found);
    smooth_planes(found, 1);
    clear_speckles(found, 100, 1);
    return cv::Mat1f(found.height, found.width, found.values.data()).clone();
  }

  [[nodiscard]] cv::Mat1f opencv() const {
    cv::Mat fixed_point;
    sgbm->compute(mats[0], mats[1], fixed_point);
    cv::Mat1f found;
    fixed_point.convertTo(found, CV_32F, 1.0 / 16);
    return found;
  }

  [[nodiscard]] Score score(const cv::Mat1f& found) const {
    const cv::Mat matched = (truth > 0) & (found >= 0);
    const double count = cv::countNonZero(matched);
    return {count / cv::countNonZero(truth), cv::countNonZero(matched & (cv::abs(found - truth) > 2)) / count};
  }

  std::array<cv::Mat, 2> mats;
  std::array<Image, 2> images;
  cv::Mat1f truth;
  SemiGlobalMatcher matcher;
  cv::Ptr<cv::StereoSGBM> sgbm;
};

}  // namespace cairn
