#include "core/mapping/rectifier.hpp"

#include <algorithm>

#include "core/vision/kernels/image_kernels.hpp"

namespace cairn {
namespace {

constexpr int kSteps = 1 << kTapBits;

/// Beyond 55 degrees from its axis a pinhole spends its pixels on very little.
constexpr double kWidestRay = 1.43;

Pose rectified_pose(const StereoRig& rig) {
  const auto& [left, right] = rig.T_body_camera;
  Matrix3 axes;
  axes.col(0) = (right.translation - left.translation).normalized();
  axes.col(1) = (left.rotation * Vector3::UnitZ() + right.rotation * Vector3::UnitZ()).cross(axes.col(0)).normalized();
  axes.col(2) = axes.col(0).cross(axes.col(1));
  return {Quaternion(axes).normalized(), left.translation};
}

}  // namespace

Rectifier::Rectifier(const StereoRig& rig, const std::array<Image, 2>& masks) : T_body_camera_(rectified_pose(rig)) {
  int width = rig.cameras[kLeft].width();
  int height = rig.cameras[kLeft].height();
  const auto stride = [&] { return Image(width, 0).stride(); };
  while (width * height > kMostPixels || stride() * height > kMostTapOffset)
    halved_.emplace_back(width /= 2, height /= 2);
  stride_ = static_cast<int>(stride());
  fit_camera(rig, width, height);
  const double scale = 1 << halved_.size();
  for (const std::size_t eye : {kLeft, kRight}) {
    const Camera& lens = rig.cameras[eye];
    const Matrix3 R_lens_camera = (rig.T_body_camera[eye].rotation.conjugate() * T_body_camera_.rotation).matrix();
    taps_[eye] = {(width + kWidthStep - 1) / kWidthStep * kWidthStep, height};
    is_seen_[eye] = {taps_[eye].width, height};
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < taps_[eye].width; ++x) {
        const auto pixel = lens.project(R_lens_camera * camera_.ray(x, y).cast<double>());
        if (!pixel) continue;
        const Eigen::Array2d place =
            ((pixel->array() + 0.5) / scale - 0.5).max(0).min(Eigen::Array2d(width, height) - 1);
        const Eigen::Array2i steps = (place * kSteps + 0.5).cast<int>();
        const bool is_seen =
            lens.contains(pixel->cast<float>(), -0.5F) &&
            (masks[eye].empty() || masks[eye].row(static_cast<int>(pixel->y()))[static_cast<int>(pixel->x())] != 0);
        is_seen_[eye](x, y) = is_seen ? 1 : 0;
        const auto offset = static_cast<std::uint32_t>(steps.y() / kSteps * stride_ + steps.x() / kSteps);
        taps_[eye](x, y) = (offset * kSteps + steps.x() % kSteps) * kSteps + steps.y() % kSteps;
      }
    }
  }
}

void Rectifier::fit_camera(const StereoRig& rig, int width, int height) {
  // The result takes in what the left lens sees along its middle row and column.
  const Camera& lens = rig.cameras[kLeft];
  const Quaternion R_camera_lens = T_body_camera_.rotation.conjugate() * rig.T_body_camera[kLeft].rotation;
  const Vector2 last(lens.width() - 1, lens.height() - 1);
  Eigen::AlignedBox2d rays;
  for (const Vector2& edge : {Vector2(0, 0.5), Vector2(1, 0.5), Vector2(0.5, 0), Vector2(0.5, 1)}) {
    const Vector3 aside = (edge - Vector2::Constant(0.5)).homogeneous().cwiseProduct(Vector3(1, 1, 0));
    const Vector3 ray = R_camera_lens * lens.unproject(edge.cwiseProduct(last)).value_or(aside);
    rays.extend(Vector2((ray.head<2>() / std::max(ray.z(), 1e-3)).array().max(-kWidestRay).min(kWidestRay)));
  }
  const Vector2 span(width - 1, height - 1);
  const double focal_px = span.cwiseQuotient(rays.sizes().cwiseMax(1e-3)).minCoeff();
  camera_ = {static_cast<float>(focal_px), (span / 2 - focal_px * rays.center()).cast<float>()};
}

void Rectifier::rectify(const std::array<Image, 2>& raw, std::array<Image, 2>& rectified) {
  for (const std::size_t eye : {kLeft, kRight}) {
    const Image* source = &raw[eye];
    for (Image& half : halved_) {
      halve_image(*source, half);
      source = &half;
    }
    for (int y = 0; y < height(); ++y)
      remap_row(source->row(0), stride_, taps_[eye].row(y), width(), rectified[eye].row(y));
  }
}

}  // namespace cairn
