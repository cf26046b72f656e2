#include "core/vision/rig/misalignment.hpp"

#include <algorithm>

namespace cairn {
namespace {

using Vector4 = Eigen::Vector4d;
using Matrix4 = Eigen::Matrix4d;

constexpr double kMatchSigmaPx = 0.25;
constexpr double kTurnSigmaRad = radians(3);
constexpr double kShiftSigmaPx = 20;
constexpr double kHeld = 1e-7;

/// Real lenses leave errors of this size, in patterns that a large yaw would explain.
constexpr double kLensErrorPx = 0.4;

/// A match's error as a linear function of the change in the turn and the shift.
struct Row {
  double error_px;
  Vector4 slope;
};

std::vector<Row> linearise(const StereoRig& rig, std::span<const StereoPixels> matches) {
  const Pose T_right_left = rig.T_left_right().inverse();
  const Camera& right = rig.cameras[kRight];
  std::vector<Row> rows;
  for (const StereoPixels& pixels : matches) {
    const auto from = rig.cameras[kLeft].unproject(pixels[kLeft].cast<double>());
    const auto to = right.unproject(pixels[kRight].cast<double>());
    const auto above = right.unproject(pixels[kRight].cast<double>() - Vector2::UnitY());
    if (!from || !to || !above) continue;
    const Vector3 normal =
        T_right_left.translation.cross(T_right_left.rotation * *from).normalized() * right.focal_px();
    Row& row = rows.emplace_back(Row{normal.dot(*to), Vector4::Zero()});
    row.slope << to->cross(normal), normal.dot(*above - *to);
  }
  return rows;
}

struct Solution {
  Vector4 values;
  double median_px = 0;
};

/// `sigmas` are of the turn and the shift, about zero.
Solution solve(const std::vector<Row>& rows, const Vector4& start, const Vector4& sigmas) {
  const Vector4 prior = sigmas.cwiseAbs2().cwiseInverse();
  Vector4 change = Vector4::Zero();
  for (const double scale_px : {30.0, 10.0, 4.0, 2.0, 1.0, 0.5, 0.4, 0.4}) {
    Matrix4 information = prior.asDiagonal();
    Vector4 pull = -prior.cwiseProduct(start);
    for (const Row& row : rows) {
      const double misfit = (row.error_px + row.slope.dot(change)) / scale_px;
      const double weight = 1 / (kMatchSigmaPx * kMatchSigmaPx * (1 + misfit * misfit));
      information += weight * row.slope * row.slope.transpose();
      pull -= weight * row.error_px * row.slope;
    }
    change = information.inverse() * pull;
  }
  std::vector<double> errors;
  errors.reserve(rows.size());
  for (const Row& row : rows) errors.push_back(std::abs(row.error_px + row.slope.dot(change)));
  std::ranges::sort(errors);
  return {start + change, errors.empty() ? 0 : errors[errors.size() / 2]};
}

}  // namespace

StereoRig Misalignment::applied_to(const StereoRig& rig) const {
  if (is_zero()) return rig;
  StereoRig moved = rig;
  CameraIntrinsics lens = rig.cameras[kRight].intrinsics();
  lens.cy += shift_px;
  moved.cameras[kRight] = Camera(lens);
  moved.T_body_camera[kRight] = rig.T_body_camera[kRight] * Pose{.rotation = rotation_exp(turn)};
  return moved;
}

double Misalignment::distance_px(const Misalignment& other, const Camera& right) const {
  const Quaternion between = rotation_exp(other.turn - turn);
  double squares = 0;
  for (const double x : {0.2, 0.8}) {
    for (const double y : {0.2, 0.8}) {
      const Vector2 pixel(x * right.width(), y * right.height());
      const auto moved = right.project(between * right.unproject(pixel).value_or(Vector3::UnitZ()));
      squares += (moved.value_or(pixel) + Vector2(0, shift_px - other.shift_px) - pixel).squaredNorm();
    }
  }
  return std::sqrt(squares / 4);
}

std::optional<EpipolarFit> fit_epipolar(const StereoRig& rig, const StereoPixels& pixels) {
  const auto from = rig.cameras[kLeft].unproject(pixels[kLeft].cast<double>());
  const auto to = rig.cameras[kRight].unproject(pixels[kRight].cast<double>());
  if (!from || !to) return std::nullopt;
  const Pose T_right_left = rig.T_left_right().inverse();
  const Vector3 ray = T_right_left.rotation * *from;
  const Vector3 normal = T_right_left.translation.cross(ray).normalized();
  const double focal_px = rig.cameras[kRight].focal_px();
  return EpipolarFit{focal_px * normal.dot(*to), focal_px * ray.cross(normal).dot(*to)};
}

Misalignment fit_misalignment(const StereoRig& rig, std::span<const StereoPixels> matches, const Misalignment& start) {
  const std::vector<Row> rows = linearise(start.applied_to(rig), matches);
  const Vector4 from(start.turn.x(), start.turn.y(), start.turn.z(), start.shift_px);
  const Solution turned = solve(rows, from, {kTurnSigmaRad, kHeld, kTurnSigmaRad, kHeld});
  const Solution shifted = solve(rows, from, {kHeld, kHeld, kTurnSigmaRad, kShiftSigmaPx});
  const Solution yawed = solve(rows, from, {kTurnSigmaRad, kTurnSigmaRad, kTurnSigmaRad, kHeld});
  Solution best = shifted.median_px < turned.median_px ? shifted : turned;
  if (best.median_px > std::max(kLensErrorPx, 2 * yawed.median_px)) best = yawed;
  return {best.values.head<3>(), best.values[3]};
}

ImageWarp::ImageWarp(const Camera& camera, const Misalignment& misalignment) : columns_(camera.width() / kCellPx + 2) {
  if (misalignment.is_zero()) return;
  const Quaternion back = rotation_exp(-misalignment.turn);
  for (int row = 0; row < camera.height() / kCellPx + 2; ++row) {
    for (int column = 0; column < columns_; ++column) {
      const Vector2 pixel(column * kCellPx, row * kCellPx);
      const auto direction = camera.unproject(pixel);
      const auto source = direction ? camera.project(back * *direction) : std::nullopt;
      sources_.emplace_back((source.value_or(pixel) + Vector2(0, misalignment.shift_px)).cast<float>());
    }
  }
}

void ImageWarp::apply(const Image& taken, Image& redrawn) const {
  constexpr int kBits = 12;
  constexpr int kOne = 1 << kBits;
  const int last_x = (taken.width() - 1) * kOne;
  const int last_y = (taken.height() - 1) * kOne;
  for (int y = 0; y < taken.height(); ++y) {
    const Pixel* const above = &sources_[static_cast<std::size_t>(y / kCellPx) * columns_];
    const float down = static_cast<float>(y % kCellPx) / kCellPx;
    const auto source = [&](int column) -> Eigen::Vector2i {
      return (((1 - down) * above[column] + down * above[column + columns_]) * kOne).cast<int>();
    };
    // The last cell runs on into the image's border, as may the neighbours that are read with no weight.
    for (int column = 0; column * kCellPx < taken.width(); ++column) {
      Eigen::Vector2i at = source(column);
      const Eigen::Vector2i step = (source(column + 1) - at) / kCellPx;
      std::uint8_t* const out = redrawn.row(y) + std::ptrdiff_t{column} * kCellPx;
      for (int x = 0; x < kCellPx; ++x, at += step) {
        const int u = std::clamp(at.x(), 0, last_x);
        const int v = std::clamp(at.y(), 0, last_y);
        const std::uint8_t* const near = taken.row(v >> kBits) + (u >> kBits);
        const int across = (u >> (kBits - 8)) & 255;
        const int below = (v >> (kBits - 8)) & 255;
        const int top = near[0] * (256 - across) + near[1] * across;
        const int bottom = near[taken.stride()] * (256 - across) + near[taken.stride() + 1] * across;
        out[x] = static_cast<std::uint8_t>((top * (256 - below) + bottom * below + 32768) >> 16);
      }
    }
  }
}

}  // namespace cairn
