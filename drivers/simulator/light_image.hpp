#pragma once

#include <cstddef>
#include <vector>

namespace cairn {

/// The light that falls on each pixel in unit time. It goes on for one pixel past each edge, for the lens's blur,
/// and has room beyond that for whole tiles and vectors.
class LightImage {
 public:
  LightImage(int width, int height)
      : width_(width), height_(height), values_(static_cast<std::size_t>(stride() * (height + kSpare))) {}

  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] int height() const { return height_; }
  [[nodiscard]] float* row(int y) { return values_.data() + (y + 1) * stride() + 1; }
  [[nodiscard]] const float* row(int y) const { return values_.data() + (y + 1) * stride() + 1; }

 private:
  static constexpr int kSpare = 32;
  [[nodiscard]] std::ptrdiff_t stride() const { return width_ + kSpare; }

  int width_;
  int height_;
  std::vector<float> values_;
};

}  // namespace cairn
