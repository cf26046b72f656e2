#include "core/geometry/lens_models.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr int kMaxNewtonSteps = 30;
constexpr double kNewtonTolerance = 1e-10;

/// A sensor that is not square to the optical axis sees the plane through a homography.
Vector2 tilt(double about_x, double about_y, const Vector2& flat, Matrix2& jacobian) {
  const Matrix3 turn = (rotation_exp({0, -about_y, 0}) * rotation_exp({-about_x, 0, 0})).toRotationMatrix();
  Matrix3 onto_axis;
  onto_axis << turn(2, 2), 0, -turn(0, 2), 0, turn(2, 2), -turn(1, 2), 0, 0, 1;
  const Matrix3 homography = onto_axis * turn;
  const Vector3 seen = homography * Vector3(flat.x(), flat.y(), 1);
  Vector2 tilted = seen.head<2>() / seen.z();
  jacobian = (homography.topLeftCorner<2, 2>() - tilted * homography.bottomLeftCorner<1, 2>()) / seen.z() * jacobian;
  return tilted;
}

Vector2 distort(const LensCoefficients& coefficients, const Vector2& ideal, Matrix2& jacobian) {
  const auto& [k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tilt_x, tilt_y] = coefficients;
  const double x = ideal.x();
  const double y = ideal.y();
  const double r2 = x * x + y * y;
  double radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3));
  double slope = 2 * (k1 + r2 * (2 * k2 + r2 * 3 * k3));
  if (k4 != 0 || k5 != 0 || k6 != 0) {
    const double divisor = 1 + r2 * (k4 + r2 * (k5 + r2 * k6));
    radial /= divisor;
    slope = (slope - radial * 2 * (k4 + r2 * (2 * k5 + r2 * 3 * k6))) / divisor;
  }
  const double mixed = slope * x * y + 2 * (p1 * x + p2 * y);
  jacobian << radial + slope * x * x + 2 * p1 * y + 6 * p2 * x, mixed, mixed,
      radial + slope * y * y + 6 * p1 * y + 2 * p2 * x;
  Vector2 seen(x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
               y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y);
  if (s1 != 0 || s2 != 0 || s3 != 0 || s4 != 0) {
    seen += r2 * Vector2(s1 + r2 * s2, s3 + r2 * s4);
    jacobian += 2 * Vector2(s1 + 2 * r2 * s2, s3 + 2 * r2 * s4) * ideal.transpose();
  }
  return tilt_x == 0 && tilt_y == 0 ? seen : tilt(tilt_x, tilt_y, seen, jacobian);
}

CAIRN_HOT std::optional<Vector2> undistort(const LensCoefficients& coefficients, const Vector2& distorted) {
  Vector2 ideal = distorted;
  for (int step = 0; step < kMaxNewtonSteps; ++step) {
    Matrix2 jacobian;
    const Vector2 error = distorted - distort(coefficients, ideal, jacobian);
    const Vector2 change = jacobian.inverse() * error;
    ideal += change;
    if (change.squaredNorm() < kNewtonTolerance / 100) return ideal;  // What is left is of the order of its square.
  }
  return std::nullopt;
}

CAIRN_HOT Vector2 project_pinhole(const LensCoefficients& coefficients, const Vector3& point, Matrix23* jacobian) {
  const Vector2 ideal = point.head<2>() / point.z();
  Matrix2 d_ideal;
  Vector2 distorted = distort(coefficients, ideal, d_ideal);
  if (jacobian != nullptr) *jacobian << d_ideal / point.z(), -d_ideal * ideal / point.z();
  return distorted;
}

double equidistant_radius(const LensCoefficients& k, double angle, double& slope) {
  const double a2 = angle * angle;
  slope = 1 + a2 * (3 * k[0] + a2 * (5 * k[1] + a2 * (7 * k[2] + a2 * 9 * k[3])));
  return angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))));
}

Vector2 project_equidistant(const LensCoefficients& coefficients, const Vector3& point, Matrix23* jacobian) {
  const double off_axis = point.head<2>().norm();
  if (off_axis < 1e-8 * point.z()) return project_pinhole({}, point, jacobian);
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

std::optional<Vector3> unproject_equidistant(const LensCoefficients& coefficients, const Vector2& distorted,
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

/// Both sphere models are a pinhole that looks at the point once it is pushed along the axis: by `xi` of its distance,
/// and then part of the way, `alpha`, to its new distance.
struct Spheres {
  explicit Spheres(const CameraIntrinsics& lens) : xi(lens.coefficients[0]) {
    if (lens.distortion == Distortion::kDoubleSphere) {
      alpha = lens.coefficients[1];
    } else {
      std::copy_n(lens.coefficients.begin() + 1, 4, distortion.begin());
    }
  }

  [[nodiscard]] Vector2 project(const Vector3& point, Matrix23* jacobian) const {
    const Vector3 once(point.x(), point.y(), point.z() + xi * point.norm());
    const Vector3 twice(point.x(), point.y(), (1 - alpha) * once.z() + alpha * once.norm());
    const Vector2 imaged = project_pinhole(distortion, twice, jacobian);
    if (jacobian != nullptr) {
      Matrix3 d_once = Matrix3::Identity();
      d_once.row(2) += xi * point.normalized().transpose();
      Matrix3 d_twice = Matrix3::Identity();
      d_twice.row(2) = ((1 - alpha) * Vector3::UnitZ() + alpha * once.normalized()).transpose();
      *jacobian = (1 + xi) * *jacobian * d_twice * d_once;
    }
    return (1 + xi) * imaged;
  }

  [[nodiscard]] std::optional<Vector3> unproject(const Vector2& imaged) const {
    const std::optional<Vector2> flat = undistort(distortion, imaged / (1 + xi));
    if (!flat) return std::nullopt;
    const double r2 = flat->squaredNorm();
    const double z = (1 - alpha * alpha * r2) / (alpha * std::sqrt(1 - (2 * alpha - 1) * r2) + 1 - alpha);
    const double reach = (z * xi + std::sqrt(z * z + (1 - xi * xi) * r2)) / (z * z + r2);
    if (!std::isfinite(reach)) return std::nullopt;
    return Vector3(reach * flat->x(), reach * flat->y(), reach * z - xi);
  }

  double xi;
  double alpha = 0;
  LensCoefficients distortion{};
};

Vector2 project_equirectangular(const Vector3& point, Matrix23* jacobian) {
  const double level2 = point.x() * point.x() + point.z() * point.z() + 1e-300;
  const double level = std::sqrt(level2);
  if (jacobian != nullptr) {
    const double sink = -point.y() / (level * point.squaredNorm());
    *jacobian << point.z() / level2, 0, -point.x() / level2, sink * point.x(), level / point.squaredNorm(),
        sink * point.z();
  }
  return {std::atan2(point.x(), point.z()), std::atan2(point.y(), level)};
}

}  // namespace

Vector2 project_lens(const CameraIntrinsics& lens, const Vector3& point, Matrix23* jacobian) {
  if (lens.distortion == Distortion::kRadialTangential) return project_pinhole(lens.coefficients, point, jacobian);
  if (lens.distortion == Distortion::kEquidistant) return project_equidistant(lens.coefficients, point, jacobian);
  if (lens.distortion == Distortion::kEquirectangular) return project_equirectangular(point, jacobian);
  return Spheres(lens).project(point, jacobian);
}

std::optional<Vector3> unproject_lens(const CameraIntrinsics& lens, const Vector2& imaged, double max_angle_rad) {
  if (lens.distortion == Distortion::kRadialTangential) {
    const std::optional<Vector2> ideal = undistort(lens.coefficients, imaged);
    return ideal ? std::optional(Vector3(ideal->x(), ideal->y(), 1).normalized()) : std::nullopt;
  }
  if (lens.distortion == Distortion::kEquidistant)
    return unproject_equidistant(lens.coefficients, imaged, max_angle_rad);
  if (lens.distortion == Distortion::kEquirectangular) {
    const double level = std::cos(imaged.y());
    return Vector3(level * std::sin(imaged.x()), std::sin(imaged.y()), level * std::cos(imaged.x()));
  }
  return Spheres(lens).unproject(imaged);
}

std::array<int, kLensTerms> term_indices(Distortion distortion) {
  if (distortion == Distortion::kRadialTangential) return {0, 1, 4, 2, 3, 8, 10};
  if (distortion == Distortion::kOmni) return {1, 2, -1, 3, 4, -1, -1};
  if (distortion == Distortion::kEquidistant) return {0, 1, 2, -1, -1, -1, -1};
  return {distortion == Distortion::kDoubleSphere ? 1 : -1, -1, -1, -1, -1, -1, -1};
}

TermSlopes term_slopes(const CameraIntrinsics& lens, const Vector3& point) {
  const LensCoefficients& k = lens.coefficients;
  TermSlopes slopes = TermSlopes::Zero();
  if (lens.distortion == Distortion::kRadialTangential && k[12] == 0 && k[13] == 0) {
    const double x = point.x() / point.z();
    const double y = point.y() / point.z();
    const double r2 = x * x + y * y;
    const double radial = r2 / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])));
    slopes << x * radial, x * radial * r2, x * radial * r2 * r2, 2 * x * y, r2 + 2 * x * x, r2, 0,  //
        y * radial, y * radial * r2, y * radial * r2 * r2, r2 + 2 * y * y, 2 * x * y, 0, r2;
    return slopes;
  }
  constexpr double kStep = 1e-7;
  const Vector2 imaged = project_lens(lens, point, nullptr);
  const auto indices = term_indices(lens.distortion);
  for (int term = 0; term < kLensTerms; ++term) {
    if (indices[term] < 0) continue;
    CameraIntrinsics bent = lens;
    bent.coefficients[indices[term]] += kStep;
    slopes.col(term) = (project_lens(bent, point, nullptr) - imaged) / kStep;
  }
  return slopes;
}

double widest_angle(const CameraIntrinsics& lens) {
  if (lens.distortion == Distortion::kEquirectangular) return std::numbers::pi;
  constexpr double kStep = radians(0.25);
  constexpr double kLeastSlope = 0.02;
  const int steps = static_cast<int>(radians(lens.distortion == Distortion::kRadialTangential ? 85 : 120) / kStep);
  double radius = 0;
  for (int step = 1; step <= steps; ++step) {
    const double across = std::sin(step * kStep);
    const double ahead = std::cos(step * kStep);
    // Half the way between two opposite points, so that what is not radial cancels.
    const double wider =
        (project_lens(lens, {across, 0, ahead}, nullptr) - project_lens(lens, {-across, 0, ahead}, nullptr)).x() / 2;
    if (!(wider - radius >= kLeastSlope * kStep)) return (step - 1) * kStep;
    radius = wider;
  }
  return steps * kStep;
}

}  // namespace cairn
