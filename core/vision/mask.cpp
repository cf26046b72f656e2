#include "core/vision/mask.hpp"

#include <algorithm>

namespace cairn {

void clear_square(Image& image, int x, int y, int reach) {
  const int left = std::max(x - reach, 0);
  const int length = std::min(x + reach + 1, image.width()) - left;
  for (int row = std::max(y - reach, 0); row < std::min(y + reach + 1, image.height()); ++row) {
    std::fill_n(image.row(row) + left, length, 0);
  }
}

Mask::Mask(int width, int height, const Image& image, int clearance_px)
    : allowed_(width / 2, height / 2), reach_((clearance_px + 1) / 2), has_parts_(!image.empty()) {
  for (int y = reach_; y < allowed_.height() - reach_; ++y) {
    std::fill_n(allowed_.row(y) + reach_, allowed_.width() - 2 * reach_, 1);
  }
  for (int y = 0; y < image.height(); ++y) {
    for (int x = 0; x < image.width(); ++x) {
      if (image.row(y)[x] == 0) clear_square(allowed_, x / 2, y / 2, reach_);
    }
  }
}

bool Mask::allows(const Pixel& pixel) const {
  const Pixel half = (pixel.array() + 0.5F) / 2;
  const Eigen::Array2i end(allowed_.width() - reach_, allowed_.height() - reach_);
  return (half.array() >= static_cast<float>(reach_)).all() && (half.array() < end.cast<float>()).all() &&
         (!has_parts_ || allowed_.row(static_cast<int>(half.y()))[static_cast<int>(half.x())] != 0);
}

}  // namespace cairn
