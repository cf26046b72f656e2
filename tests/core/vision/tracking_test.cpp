// Most images here are made and warped by OpenCV, so that they share no mistake with the code under test.

#include <gtest/gtest.h>

#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/video/tracking.hpp>

#include "core/geometry/ray.hpp"
#include "core/vision/image_feature_tracker.hpp"
#include "tests/support/true_flow.hpp"

namespace cairn {
namespace {

constexpr int kWidth = 480;
constexpr int kHeight = 360;

cv::Mat texture(int seed, int width = kWidth, int height = kHeight) {
  cv::RNG random(seed);
  cv::Mat sum(height, width, CV_32F, cv::Scalar(120));
  for (const double sigma : {1.5, 4.0, 10.0}) {
    cv::Mat layer(height, width, CV_32F);
    random.fill(layer, cv::RNG::NORMAL, 0, 55 * sigma);
    cv::GaussianBlur(layer, layer, {}, sigma);
    sum += layer;
  }
  return sum;
}

cv::Mat bytes(const cv::Mat& levels) {
  cv::Mat converted;
  levels.convertTo(converted, CV_8U);
  return converted;
}

Image to_image(const cv::Mat& levels) {
  Image image(levels.cols, levels.rows);
  bytes(levels).copyTo(as_mat(image));
  return image;
}

Pyramid pyramid_of(const cv::Mat& levels) {
  Pyramid pyramid(levels.cols, levels.rows);
  pyramid.build(to_image(levels));
  return pyramid;
}

cv::Mat warped(const cv::Mat& levels, const cv::Matx23d& warp) {
  cv::Mat result;
  cv::warpAffine(levels, result, warp, levels.size(), cv::INTER_LANCZOS4, cv::BORDER_REFLECT);
  return result;
}

std::vector<Pixel> corners_of(const Pyramid& pyramid, int clearance_px) {
  CornerGrid grid(kWidth, kHeight, 100);
  const auto corners = grid.detect(pyramid, Mask(kWidth, kHeight, {}, clearance_px), {}, 100);
  return {corners.begin(), corners.end()};
}

TEST(Pyramid, CompletedLaterEqualsOneBuiltAtOnce) {
  const Pyramid whole = pyramid_of(texture(1));
  Pyramid staged = pyramid_of(texture(2));
  staged.build(to_image(texture(1)), 2);
  staged.complete();
  ASSERT_GT(whole.levels(), 2);
  for (int level = 0; level < whole.levels(); ++level) {
    EXPECT_EQ(cv::norm(as_mat(staged.level(level)), as_mat(whole.level(level)), cv::NORM_INF), 0) << level;
  }
}

TEST(CornerGrid, SpreadsCornersAndKeepsClearOfTheMaskAndOfOldFeatures) {
  cv::Mat mask(kHeight, kWidth, CV_8U, cv::Scalar(255));
  mask.rowRange(270, kHeight) = 0;
  const std::vector<Pixel> taken{{100, 100}, {300, 150}};
  CornerGrid grid(kWidth, kHeight, 100);
  const auto corners = grid.detect(pyramid_of(texture(1)), Mask(kWidth, kHeight, to_image(mask), 8), taken, 100);
  std::array<int, 4> per_strip{};
  for (const Pixel& corner : corners) {
    EXPECT_LT(corner.y(), 262);
    for (const Pixel& old : taken) EXPECT_GT((corner - old).norm(), 12);
    ++per_strip[static_cast<std::size_t>(corner.x() / 120)];
  }
  for (const int count : per_strip) EXPECT_GE(count, 20);
}

/// For 30 features a cell is 54 px wide, and for 120 it is 28.
std::vector<Pixel> few_corners_of(const cv::Mat& levels, int thorough_from) {
  CornerGrid grid(kWidth, kHeight, 30, thorough_from);
  const auto corners = grid.detect(pyramid_of(levels), Mask(kWidth, kHeight, {}, 8), {}, 30);
  return {corners.begin(), corners.end()};
}

TEST(CornerGrid, KeepsToTheMiddleOfEachCellWhenFewFeaturesAreWanted) {
  const auto is_in_middle = [](const Pixel& corner) {
    return std::abs(std::fmod(corner.x(), 54.0F) - 26) < 15 && std::abs(std::fmod(corner.y(), 54.0F) - 26) < 15;
  };
  const std::vector<Pixel> thorough = few_corners_of(texture(1), 30);
  const std::vector<Pixel> quick = few_corners_of(texture(1), 120);
  EXPECT_LT(std::ranges::count_if(thorough, is_in_middle), std::ssize(thorough) / 2);
  EXPECT_GT(std::ranges::count_if(quick, is_in_middle), std::ssize(quick) * 9 / 10);
  EXPECT_GE(quick.size(), thorough.size());
}

TEST(CornerGrid, SearchesTheRestOfACellWhoseMiddleIsBare) {
  cv::Mat wall(kHeight, kWidth, CV_32F, cv::Scalar(100));
  wall(cv::Rect(110, 110, 4, 4)) = 220;
  const std::vector<Pixel> corners = few_corners_of(wall, 120);
  ASSERT_EQ(corners.size(), 1);
  EXPECT_LT((corners[0] - Pixel(111.5, 111.5)).norm(), 4);
}

TEST(CornerGrid, FindsNothingInSensorNoise) {
  cv::Mat wall(kHeight, kWidth, CV_32F);
  cv::RNG(2).fill(wall, cv::RNG::NORMAL, 100, 2);
  EXPECT_TRUE(corners_of(pyramid_of(wall), 8).empty());
}

TEST(Klt, FollowsALargeShiftAsOpenCvDoesAndAlsoThroughAChangeOfGain) {
  const Pixel shift(27.3F, -14.6F);
  const cv::Mat before = texture(3);
  const cv::Mat after = warped(before, {1, 0, shift.x(), 0, 1, shift.y()});
  const Pyramid from = pyramid_of(before);
  const std::vector<Pixel> corners = corners_of(from, 50);
  std::vector<cv::Point2f> points;
  points.reserve(corners.size());
  for (const Pixel& corner : corners) points.emplace_back(corner.x(), corner.y());
  std::vector<cv::Point2f> reference;
  std::vector<uchar> found;
  cv::calcOpticalFlowPyrLK(bytes(before), bytes(after), points, reference, found, cv::noArray());

  for (const double gain : {1.0, 0.4}) {
    const Pyramid to = pyramid_of(after * gain + 20 * (1 - gain));
    std::size_t right = 0;
    for (std::size_t i = 0; i < corners.size(); ++i) {
      const auto pixel = track_klt(from, corners[i], to, corners[i], {.finest_level = 0});
      const bool agrees = pixel && (*pixel - Pixel(reference[i].x, reference[i].y)).norm() < 0.2;
      right += agrees && (*pixel - corners[i] - shift).norm() < 0.2 ? 1 : 0;
    }
    EXPECT_GT(right, corners.size() * 9 / 10) << "at gain " << gain;
  }
}

TEST(Klt, IsNoLessAccurateThanOpenCvsAgainstTheSimulatorsTruth) {
  Simulator simulator({.halt_s = 0});
  const Camera& camera = simulator.description().rig.cameras[kLeft];
  StereoFrame before(camera.width(), camera.height());
  StereoFrame frame = before;
  TrueFlow::Score ours;
  TrueFlow::Score opencv;
  for (int index = 1; index <= 24 && simulator.read(frame); ++index, std::swap(before, frame)) {
    if (index < 22) continue;  // The robot is still getting up to speed.
    TrueFlow flow(simulator, before, frame);
    flow.add_to(ours, flow.ours());
    flow.add_to(opencv, flow.opencv());
  }
  EXPECT_GT(ours.errors_px.size(), 500);
  for (const double share : {0.5, 0.9}) EXPECT_LT(ours.quantile_px(share), opencv.quantile_px(share));
  EXPECT_LE(ours.wrong, opencv.wrong);
}

TEST(AnchorPatch, RecoversPositionAndWarpUnderAnotherLight) {
  Eigen::Matrix2f warp;
  warp << 1.2F, 0.1F, -0.08F, 1.1F;
  const Pixel shift(-60.3F, 2.7F);
  const cv::Mat first = texture(4);
  const Pyramid from = pyramid_of(first);
  const Pyramid to =
      pyramid_of(warped(first, {warp(0, 0), warp(0, 1), shift.x(), warp(1, 0), warp(1, 1), shift.y()}) * 0.6 + 30);
  const Pyramid elsewhere = pyramid_of(texture(5));
  const std::vector<Pixel> corners = corners_of(from, 70);
  double squared_px = 0;
  double stretch = 0;
  int mistaken = 0;
  for (const Pixel& corner : corners) {
    AnchorPatch patch;
    patch.take(from.level(0), corner);
    const Pixel truth = warp * corner + shift;
    const Sighting guess{.pixel = truth + Pixel(0.9F, -0.7F), .warp = warp * 0.92F};
    const Sighting sighting = patch.align(to.level(0), guess, {}).value();
    squared_px += (sighting.pixel - truth).squaredNorm() / static_cast<double>(corners.size());
    stretch += (sighting.warp - warp).norm() / static_cast<double>(corners.size());
    mistaken += patch.align(elsewhere.level(0), guess, {}) ? 1 : 0;
  }
  EXPECT_GT(corners.size(), 50);
  EXPECT_LT(std::sqrt(squared_px), 0.12);
  EXPECT_LT(stretch, 0.07);  // The guess was off by 0.13.
  EXPECT_LE(mistaken, 3);
}

TEST(AnchorPatch, IsNotMovedByASlopeInTheLight) {
  const cv::Mat faint = texture(4) * 0.3 + 20;
  cv::Mat lit = faint.clone();
  for (int x = 0; x < kWidth; ++x) lit.col(x) += 2 * std::clamp(x - 200, 0, 80);
  const Pyramid from = pyramid_of(faint);
  const Pyramid to = pyramid_of(lit);
  int tried = 0;
  for (const Pixel& corner : corners_of(from, 20)) {
    if (corner.x() < 210 || corner.x() > 270) continue;
    AnchorPatch patch;
    patch.take(from.level(0), corner);
    const Sighting sighting = patch.align(to.level(0), {.pixel = corner + Pixel(0.5F, 0.5F)}, {}).value();
    EXPECT_LT((sighting.pixel - corner).norm(), 0.1);
    ++tried;
  }
  EXPECT_GT(tried, 10);
}

/// Where a bare wall meets the floor, with or without stains on the edge, through a noisy camera.
cv::Mat skirting(double slope, int noise_seed, bool has_stains) {
  cv::Mat levels(kHeight, kWidth, CV_32F);
  levels.forEach<float>([&](float& level, const int* at) {
    const double below_px = at[0] - kHeight / 2.0 - slope * (at[1] - kWidth / 2.0);
    level = static_cast<float>(130 - 35 * std::tanh(below_px));
  });
  for (int x = 40; has_stains && x < kWidth; x += 20)
    cv::circle(levels, {x, cvRound(kHeight / 2.0 + slope * (x - kWidth / 2.0))}, 3, 60, cv::FILLED);
  cv::Mat noise(kHeight, kWidth, CV_32F);
  cv::RNG(noise_seed).fill(noise, cv::RNG::NORMAL, 0, 6);
  return levels + noise;
}

TEST(AnchorPatch, OnABareEdgeDoesNotConfirmAWrongGuess) {
  int tried = 0;
  int slid = 0;
  int stains_found = 0;
  for (const double slope : {0.0, -0.15, 0.35, 0.6}) {
    const std::array bare{pyramid_of(skirting(slope, 1, false)), pyramid_of(skirting(slope, 2, false))};
    const std::array stained{pyramid_of(skirting(slope, 1, true)), pyramid_of(skirting(slope, 2, true))};
    for (int x = 40; x < kWidth - 40; x += 20, ++tried) {
      const Pixel centre = Pixel(x, cvRound(kHeight / 2.0 + slope * (x - kWidth / 2.0))) + Pixel(0.5F, 0.5F);
      AnchorPatch patch;
      patch.take(bare[0].level(0), centre);
      slid += patch.align(bare[1].level(0), {.pixel = centre + 15 * Pixel(1, slope)}, {}) ? 1 : 0;
      patch.take(stained[0].level(0), centre);
      const auto stain = patch.align(stained[1].level(0), {.pixel = centre + Pixel(1, slope)}, {});
      stains_found += stain && (stain->pixel - centre).norm() < 0.5 ? 1 : 0;
    }
  }
  EXPECT_LT(slid, tried / 3);
  EXPECT_EQ(stains_found, tried);
}

/// Two lenses that distort, the right one rolled and toed in, so that epipolar curves are neither rows nor straight.
StereoRig bent_rig(Distortion distortion) {
  const LensCoefficients k =
      distortion == Distortion::kEquidistant ? LensCoefficients{0.02, -0.01} : LensCoefficients{-0.22, 0.05, 1e-3};
  return {{Camera({kWidth, kHeight, 280, 280, 238, 181, distortion, k}),
           Camera({kWidth, kHeight, 284, 283, 245, 176, distortion, k})},
          {Pose{}, Pose{rotation_exp({0.01, -0.02, 0.06}), {0.09, 0.002, 0}}}};
}

/// What an eye sees of a textured wall that stands square to the left eye.
cv::Mat view_of_wall(const StereoRig& rig, std::size_t eye, const cv::Mat& wall, double depth_m) {
  const CameraIntrinsics& lens = rig.cameras[eye].intrinsics();
  const cv::Matx33d matrix(lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1);
  const cv::Vec4d k(lens.coefficients.data());
  std::vector<cv::Point2f> points;
  for (int y = 0; y < kHeight; ++y) {
    for (int x = 0; x < kWidth; ++x) points.emplace_back(x, y);
  }
  if (lens.distortion == Distortion::kEquidistant) {
    cv::fisheye::undistortPoints(std::vector(points), points, matrix, k);
  } else {
    cv::undistortPoints(std::vector(points), points, matrix, k, cv::noArray(), cv::noArray(),
                        {cv::TermCriteria::COUNT, 20, 0});
  }
  const Pose& pose = rig.T_body_camera[eye];
  const Matrix3 rotation = pose.rotation.toRotationMatrix();
  for (cv::Point2f& point : points) {
    const Vector3 ray = rotation * Vector3(point.x, point.y, 1);
    const Vector3 hit = (pose.translation / depth_m + ray / ray.z()) * 250;
    point = cv::Point2d(hit.x() + wall.cols / 2.0, hit.y() + wall.rows / 2.0);
  }
  cv::Mat view;
  cv::remap(wall, view, cv::Mat(points).reshape(2, kHeight), cv::noArray(), cv::INTER_CUBIC, cv::BORDER_REFLECT);
  return view;
}

/// The depth of each place that has a stereo match.
std::vector<double> matched_depths(const StereoRig& rig, const cv::Mat& left, const cv::Mat& right,
                                   std::vector<Pixel> places = {}) {
  StereoFrame frame;
  frame.images = {to_image(left), to_image(right)};
  ImageFeatureTracker tracker(rig, {}, 1, 100);
  tracker.begin(frame);
  if (places.empty()) places = corners_of(pyramid_of(left), 60);
  std::vector<double> depths;
  for (const Pixel& place : places) {
    const auto match = tracker.start(0, kLeft, place);
    if (!match) continue;
    const Ray ray = make_ray(rig, kLeft, place).value();
    depths.push_back(ray.direction.z() /
                     triangulate(ray, make_ray(rig, kRight, match->pixel).value()).value().inverse_range);
  }
  return depths;
}

TEST(StereoMatch, IsGoodToATenthOfAPixelAlongBentCurvesNearAndFar) {
  const cv::Mat wall = texture(6, 900, 700);
  for (const Distortion distortion : {Distortion::kRadialTangential, Distortion::kEquidistant}) {
    const StereoRig rig = bent_rig(distortion);
    for (const double depth_m : {0.5, 2.0, 100.0}) {
      const auto depths =
          matched_depths(rig, view_of_wall(rig, kLeft, wall, depth_m), view_of_wall(rig, kRight, wall, depth_m) * 0.8);
      double squared_px = 0;
      for (const double depth : depths) squared_px += std::pow(280 * 0.09 * (1 / depth - 1 / depth_m), 2);
      EXPECT_GT(depths.size(), 60) << "at " << depth_m << " m";
      EXPECT_LT(std::sqrt(squared_px / static_cast<double>(depths.size())), 0.1) << "at " << depth_m << " m";
    }
  }
}

StereoRig rectified_rig() {
  const Camera camera({kWidth, kHeight, 280, 280, 240, 180});
  return {{camera, camera}, {Pose{}, Pose{.translation = {0.09, 0, 0}}}};
}

TEST(StereoMatch, FollowsTheStraightSlantedLinesOfTwoPinholes) {
  const cv::Mat wall = texture(6, 900, 700);
  StereoRig rig = rectified_rig();
  rig.T_body_camera[kRight].rotation = rotation_exp({0.01, -0.02, 0.06});
  const auto depths = matched_depths(rig, view_of_wall(rig, kLeft, wall, 0.5), view_of_wall(rig, kRight, wall, 0.5));
  EXPECT_GT(depths.size(), 60);
  for (const double depth : depths) EXPECT_NEAR(depth, 0.5, 0.004);
}

TEST(StereoMatch, RejectsACornerOnADepthEdge) {
  // The lower half is 4 pixels of disparity nearer than the upper.
  const cv::Mat left = texture(7);
  cv::Mat right = warped(left, {1, 0, -10, 0, 1, 0});
  warped(left, {1, 0, -14, 0, 1, 0}).rowRange(180, kHeight).copyTo(right.rowRange(180, kHeight));
  const auto along_row = [](float y) {
    std::vector<Pixel> places;
    for (int x = 60; x < 460; x += 10) places.emplace_back(static_cast<float>(x) + 0.5F, y);
    return places;
  };
  EXPECT_GE(matched_depths(rectified_rig(), left, right, along_row(150.5F)).size(), 36);
  EXPECT_LE(matched_depths(rectified_rig(), left, right, along_row(179.5F)).size(), 8);
}

TEST(StereoMatch, RejectsARepeatingPatternAndAnUnrelatedImage) {
  const cv::Mat fence = cv::repeat(texture(8, 20, kHeight), 1, kWidth / 20);
  EXPECT_LE(matched_depths(rectified_rig(), fence, warped(fence, {1, 0, -26, 0, 1, 0})).size(), 2);
  EXPECT_LE(matched_depths(rectified_rig(), texture(9), texture(10)).size(), 2);
}

}  // namespace
}  // namespace cairn
