#include "core/vision/rig/image_warp.hpp"

#include <algorithm>

namespace cairn {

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
