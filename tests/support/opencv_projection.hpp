#pragma once

#include <opencv2/calib3d.hpp>
#include <vector>

#include "core/geometry/camera.hpp"

namespace cairn {

inline Vector2 project_with_opencv(const CameraIntrinsics& lens, const Vector3& point) {
  const cv::Matx33d matrix(lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1);
  const std::vector<cv::Point3d> points{{point.x(), point.y(), point.z()}};
  std::vector<double> coefficients(lens.coefficients.begin(), lens.coefficients.end());
  std::vector<cv::Point2d> pixels;
  if (lens.distortion == Distortion::kEquidistant) {
    coefficients.resize(4);
    cv::fisheye::projectPoints(points, pixels, cv::Vec3d(), cv::Vec3d(), matrix, coefficients);
  } else {
    cv::projectPoints(points, cv::Vec3d(), cv::Vec3d(), matrix, coefficients, pixels);
  }
  return {pixels[0].x, pixels[0].y};
}

}  // namespace cairn
