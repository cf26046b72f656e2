#include "core/experiments/filters/detectors.hpp"

#include <algorithm>
#include <cstring>
#include <opencv2/features2d.hpp>
#include <opencv2/imgproc.hpp>
#include <tuple>

namespace cairn {
namespace {

/// Of the same pixels, which OpenCV only reads.
cv::Mat matrix_of(const Image& image) {
  [[maybe_unused]] static const bool is_serial = (cv::setNumThreads(0), true);
  return {image.height(), image.width(), CV_8U, const_cast<std::uint8_t*>(image.row(0)),
          static_cast<std::size_t>(image.stride())};
}

bool is_stronger(const cv::KeyPoint& a, const cv::KeyPoint& b) {
  return std::tie(b.response, a.pt.y, a.pt.x, a.angle) < std::tie(a.response, b.pt.y, b.pt.x, b.angle);
}

}  // namespace

std::vector<SiftFeature> detect_sift(const Image& image, int most) {
  constexpr double kLeastContrast = 0.01;  // A quarter of the usual, for dim rooms; the strongest are taken anyway.
  const cv::Mat whole = matrix_of(image)(cv::Rect(0, 0, image.width() / 2 * 2, image.height() / 2 * 2));
  cv::Mat half;
  cv::resize(whole, half, whole.size() / 2, 0, 0, cv::INTER_AREA);
  std::vector<cv::KeyPoint> points;
  cv::Mat descriptors;
  cv::SIFT::create(most, 3, kLeastContrast, 10, 1.6, CV_8U)->detectAndCompute(half, cv::noArray(), points, descriptors);
  for (std::size_t index = 0; index < points.size(); ++index) points[index].class_id = static_cast<int>(index);
  std::ranges::sort(points, is_stronger);

  std::vector<SiftFeature> features;
  for (const cv::KeyPoint& point : points) {
    // OpenCV doubles the image again, and its points are just half of those in the doubled one.
    const Pixel pixel(2 * point.pt.x, 2 * point.pt.y);
    if (std::ssize(features) == most || (!features.empty() && features.back().pixel == pixel)) continue;
    features.push_back({pixel, {}});
    std::memcpy(features.back().descriptor.data(), descriptors.ptr(point.class_id), sizeof(SiftDescriptor));
  }
  return features;
}

std::vector<OrbFeature> detect_orb(const Image& image, bool wraps) {
  constexpr int kThreshold = 8;  // Grey levels: about four times a sensor's noise.
  constexpr int kMargin = 20;    // ORB's pattern reaches 15 pixels, and its smoothing 3 more.
  constexpr int kCell = 24;
  constexpr int kMostInCell = 4;
  cv::Mat padded;
  cv::copyMakeBorder(matrix_of(image), padded, 0, 0, kMargin, kMargin, wraps ? cv::BORDER_WRAP : cv::BORDER_REPLICATE);
  std::vector<cv::KeyPoint> corners;
  cv::FAST(padded, corners, kThreshold);
  std::ranges::sort(corners, is_stronger);

  const int columns = padded.cols / kCell + 1;
  std::vector<int> counts(static_cast<std::size_t>(columns * (padded.rows / kCell + 1)));
  std::vector<cv::KeyPoint> points;
  for (cv::KeyPoint& corner : corners) {
    corner.angle = 0;
    const cv::Point at = corner.pt;
    if (++counts[at.y / kCell * columns + at.x / kCell] <= kMostInCell) points.push_back(corner);
  }
  cv::Mat descriptors;
  cv::ORB::create(0, 1.2F, 1, kMargin)->compute(padded, points, descriptors);
  std::vector<OrbFeature> features;
  for (const cv::KeyPoint& point : points) {
    OrbFeature feature{{point.pt.x - kMargin, point.pt.y}, point.response, {}};
    std::memcpy(feature.descriptor.data(), descriptors.ptr(static_cast<int>(features.size())), sizeof(OrbDescriptor));
    features.push_back(feature);
  }
  return features;
}

std::vector<Eigen::Vector2i> detect_canny_edges(const Image& image) {
  // Sobel's gain is 8, so an edge starts at 8 grey levels a pixel, and goes on down to half of that.
  constexpr double kHigh = 64;
  cv::Mat edges;
  cv::Canny(matrix_of(image), edges, kHigh / 2, kHigh, 3, /*L2gradient=*/true);
  std::vector<cv::Point> points;
  cv::findNonZero(edges, points);
  std::vector<Eigen::Vector2i> pixels;
  pixels.reserve(points.size());
  for (const cv::Point& point : points) pixels.emplace_back(point.x, point.y);
  return pixels;
}

std::vector<Eigen::Vector2i> detect_harris_corners(const Image& image) {
  constexpr double kShareOfStrongest = 1e-3;  // The response goes with the fourth power of the contrast.
  std::vector<cv::Point> points;
  cv::goodFeaturesToTrack(matrix_of(image), points, 0, kShareOfStrongest, 3, cv::noArray(), 3,
                          /*useHarrisDetector=*/true);
  std::vector<Eigen::Vector2i> pixels;
  pixels.reserve(points.size());
  for (const cv::Point& point : points) pixels.emplace_back(point.x, point.y);
  return pixels;
}

}  // namespace cairn
