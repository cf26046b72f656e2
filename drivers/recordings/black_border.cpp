#include "drivers/recordings/black_border.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr std::uint8_t kBlack = 1;  ///< JPEG leaves a little in it.
constexpr double kLeastShare = 0.002;
constexpr double kMostShare = 0.5;

/// Calls `visit` for each black pixel from each edge inwards, up to the first that is not.
template <typename Visit>
void walk_in(const Image& image, const Visit& visit) {
  const auto walk = [&](int x, int y, int dx, int dy) {
    for (; x >= 0 && x < image.width() && y >= 0 && y < image.height() && image.row(y)[x] <= kBlack; x += dx, y += dy) {
      visit(x, y);
    }
  };
  for (int y = 0; y < image.height(); ++y) {
    walk(0, y, 1, 0);
    walk(image.width() - 1, y, -1, 0);
  }
  for (int x = 0; x < image.width(); ++x) {
    walk(x, 0, 0, 1);
    walk(x, image.height() - 1, 0, -1);
  }
}

}  // namespace

Image mask_of_black_border(const Image& brightest) {
  Image mask;
  int black = 0;
  walk_in(brightest, [&](int x, int y) {
    if (mask.empty()) mask = Image(brightest.width(), brightest.height(), 255);
    black += mask.row(y)[x] != 0 ? 1 : 0;
    mask.row(y)[x] = 0;
  });
  const double share = static_cast<double>(black) / brightest.width() / brightest.height();
  return share >= kLeastShare && share <= kMostShare ? mask : Image();
}

}  // namespace cairn
