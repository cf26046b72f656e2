#include "core/vision/pyramid.hpp"

#include <algorithm>
#include <cstring>

#include "core/vision/kernels/image_kernels.hpp"

namespace cairn {
namespace {

constexpr int kSmallestSide = 22;
constexpr int kBorder = Image::kBorderRows;

void repeat_edges(Image& image) {
  const int width = image.width();
  const int last_row = image.height() - 1;
  for (int y = 0; y <= last_row; ++y) {
    std::uint8_t* row = image.row(y);
    std::memset(row - kBorder, row[0], kBorder);
    std::memset(row + width, row[width - 1], kBorder);
  }
  const int length = width + 2 * kBorder;
  for (int y = 1; y <= kBorder; ++y) {
    std::copy_n(image.row(0) - kBorder, length, image.row(-y) - kBorder);
    std::copy_n(image.row(last_row) - kBorder, length, image.row(last_row + y) - kBorder);
  }
}

}  // namespace

Pyramid::Pyramid(int width, int height) {
  for (; levels_.size() < 2 || std::min(width, height) >= kSmallestSide; width /= 2, height /= 2) {
    levels_.emplace_back(width, height);
  }
}

void Pyramid::build(const Image& image, int levels) {
  smooth_image(image, levels_[0]);
  repeat_edges(levels_[0]);
  built_ = 1;
  extend(levels);
}

void Pyramid::extend(int levels) {
  for (; built_ < static_cast<std::size_t>(levels); ++built_) {
    halve_image(levels_[built_ - 1], levels_[built_]);
    repeat_edges(levels_[built_]);
  }
}

}  // namespace cairn
