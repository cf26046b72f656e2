#include "core/geometry/camera.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

using Coefficients = std::array<double, 5>;

constexpr int kMaxNewtonSteps = 30;
constexpr double kNewtonTolerance = 1e-10;

Vector2 distort_radial_tangential(const Coefficients& coefficients, const Vector2& ideal, Matrix2& jacobian) {
  const auto [k1, k2, p1, p2, k3] = coefficients;
  const double x = ideal.x();
  const double y = ideal.y();
  const double r2 = x * x + y * y;
  const double radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3));
  const double slope = 2 * (k1 + r2 * (2 * k2 + r2 * 3 * k3));
  const double mixed = slope * x * y + 2 * (p1 * x + p2 * y);
  jacobian << radial + slope * x * x + 2 * p1 * y + 6 * p2 * x, mixed, mixed,
      radial + slope * y * y + 6 * p1 * y + 2 * p2 * x;
  return {x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x), y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y};
}

double equidistant_radius(const Coefficients& k, double angle, double& slope) {
  const double a2 = angle * angle;
  slope = 1 + a2 * (3 * k[0] + a2 * (5 * k[1] + a2 * (7 * k[2] + a2 * 9 * k[3])));
  return angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))));
}

Vector2 project_radial_tangential(const Coefficients& coefficients, const Vector3& point, Matrix23* jacobian) {
  const Vector2 ideal = point.head<2>() / point.z();
  Matrix2 d_ideal;
  Vector2 distorted = distort_radial_tangential(coefficients, ideal, d_ideal);
  if (jacobian != nullptr) *jacobian << d_ideal / point.z(), -d_ideal * ideal / point.z();
  return distorted;
}

Vector2 project_equidistant(const Coefficients& coefficients, const Vector3& point, Matrix23* jacobian) {
  const double off_axis = point.head<2>().norm();
  if (off_axis < 1e-8 * point.z()) return project_radial_tangential({}, point, jacobian);
  const Vector2 outward = point.head<2>() / off_axis;
  double slope = 0;
  const double radius = equidistant_radius(coefficients, std::atan2(off_axis, point.z()), slope);
  if (jacobian != nullptr) {
    const Matrix2 radial = outward * outward.transpose();
    const double rate = slope / point.squaredNorm();
    *jacobian << radial * (rate * point.z()) + (Matrix2::Identity() - radial) * (radius / off_axis),
        outward * (-rate * off_axis);
  }
  return outward * radius;
}

std::optional<Vector3> unproject_radial_tangential(const Coefficients& coefficients, const Vector2& distorted) {
  Vector2 ideal = distorted;
  for (int step = 0; step < kMaxNewtonSteps; ++step) {
    Matrix2 jacobian;
    const Vector2 error = distorted - distort_radial_tangential(coefficients, ideal, jacobian);
    if (error.squaredNorm() < kNewtonTolerance * kNewtonTolerance) return Vector3(ideal.x(), ideal.y(), 1).normalized();
    ideal += jacobian.inverse() * error;
  }
  return std::nullopt;
}

std::optional<Vector3> unproject_equidistant(const Coefficients& coefficients, const Vector2& distorted,
                                             double max_angle) {
  const double radius = distorted.norm();
  if (radius < kNewtonTolerance) return Vector3::UnitZ();
  double angle = std::min(radius, max_angle);
  for (int step = 0; step < kMaxNewtonSteps; ++step) {
    double slope = 0;
    const double error = radius - equidistant_radius(coefficients, angle, slope);
    if (std::abs(error) < kNewtonTolerance) {
      const Vector2 across = distorted * (std::sin(angle) / radius);
      return Vector3(across.x(), across.y(), std::cos(angle));
    }
    angle = std::clamp(angle + error / slope, 0.0, max_angle);
  }
  return std::nullopt;
}

/// The widest angle up to which the image radius still grows with the angle.
double widest_angle(const CameraIntrinsics& lens) {
  constexpr double kStep = radians(0.25);
  constexpr double kLeastSlope = 0.02;
  const bool equidistant = lens.distortion == Distortion::kEquidistant;
  const int steps = static_cast<int>(radians(equidistant ? 120 : 85) / kStep);
  for (int step = 1; step <= steps; ++step) {
    double slope = 0;
    if (equidistant) {
      equidistant_radius(lens.coefficients, step * kStep, slope);
    } else {
      const Coefficients radial_only{lens.coefficients[0], lens.coefficients[1], 0, 0, lens.coefficients[4]};
      Matrix2 jacobian;
      distort_radial_tangential(radial_only, {std::tan(step * kStep), 0}, jacobian);
      slope = jacobian(0, 0);
    }
    if (slope < kLeastSlope) return (step - 1) * kStep;
  }
  return steps * kStep;
}

}  // namespace

Camera::Camera(const CameraIntrinsics& intrinsics)
    : intrinsics_(intrinsics), max_angle_rad_(widest_angle(intrinsics)), min_cosine_(std::cos(max_angle_rad_)) {}

std::optional<Vector2> Camera::project(const Vector3& point, Matrix23* d_pixel_d_point) const {
  if (!(point.z() > min_cosine_ * point.norm())) return std::nullopt;
  const Vector2 distorted = intrinsics_.distortion == Distortion::kEquidistant
                                ? project_equidistant(intrinsics_.coefficients, point, d_pixel_d_point)
                                : project_radial_tangential(intrinsics_.coefficients, point, d_pixel_d_point);
  if (d_pixel_d_point != nullptr) {
    d_pixel_d_point->row(0) *= intrinsics_.fx;
    d_pixel_d_point->row(1) *= intrinsics_.fy;
  }
  return Vector2(intrinsics_.fx * distorted.x() + intrinsics_.cx, intrinsics_.fy * distorted.y() + intrinsics_.cy);
}

std::optional<Vector3> Camera::unproject(const Vector2& pixel) const {
  const Vector2 distorted((pixel.x() - intrinsics_.cx) / intrinsics_.fx, (pixel.y() - intrinsics_.cy) / intrinsics_.fy);
  std::optional<Vector3> direction = intrinsics_.distortion == Distortion::kEquidistant
                                         ? unproject_equidistant(intrinsics_.coefficients, distorted, max_angle_rad_)
                                         : unproject_radial_tangential(intrinsics_.coefficients, distorted);
  if (!direction || !(direction->z() > min_cosine_)) return std::nullopt;
  return direction;
}

}  // namespace cairn
