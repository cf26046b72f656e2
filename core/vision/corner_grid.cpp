#include "core/vision/corner_grid.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace cairn {
namespace {

/// More cells than features, since part of most views is bare.
constexpr float kCellsPerFeature = 2;
/// In (grey levels / pixel)^2 at level 1. Sensor noise of two grey levels stays below it.
constexpr float kMinScore = 0.5F;
constexpr float kClearScore = 4;  ///< The noise of a covered lens at full gain stays below this.

constexpr int kSmallestCell = 4;

}  // namespace

CornerGrid::CornerGrid(int width, int height, int max_features, int thorough_from)
    : thorough_from_(thorough_from), allowed_(width / 2, height / 2) {
  const auto most_cells = static_cast<std::size_t>(kCellsPerFeature * static_cast<float>(max_features)) +
                          static_cast<std::size_t>(width + height) / kSmallestCell;
  occupied_.resize(most_cells);
  corners_.reserve(most_cells);
  pixels_.reserve(most_cells);
}

int CornerGrid::clear_corners() const {
  return static_cast<int>(std::ranges::count_if(corners_, [&](const Corner& c) { return c.score >= kClearScore; }));
}

Corner CornerGrid::strongest_in_cell(const Image& image, const Tile& cell) const {
  const int right = std::min(cell.x + cell.width, image.width());
  const int bottom = std::min(cell.y + cell.height, image.height());
  Corner best;
  for (int y = cell.y; y < bottom; y += kMaxCornerTile) {
    for (int x = cell.x; x < right; x += kMaxCornerTile) {
      const Tile tile{x, y, std::min(kMaxCornerTile, right - x), std::min(kMaxCornerTile, bottom - y)};
      const Corner corner = strongest_corner(image, allowed_, tile);
      if (corner.score > best.score) best = corner;
    }
  }
  return best;
}

Corner CornerGrid::search_cell(const Image& image, const Tile& cell, int middle_side) const {
  if (const int margin = (cell.width - middle_side) / 2; margin > 0) {
    const Corner corner = strongest_in_cell(image, {cell.x + margin, cell.y + margin, middle_side, middle_side});
    if (corner.score >= kClearScore) return corner;
  }
  return strongest_in_cell(image, cell);
}

std::span<const Pixel> CornerGrid::detect(const Pyramid& pyramid, const Mask& mask, std::span<const Pixel> taken,
                                          int features) {
  const Image& image = pyramid.level(1);
  const auto side_for = [&](int count) {
    const float area =
        static_cast<float>(image.width() * image.height()) / (kCellsPerFeature * static_cast<float>(count));
    return std::max(kSmallestCell, static_cast<int>(std::ceil(std::sqrt(area))));
  };
  const int side = side_for(features);
  const int middle_side = side_for(std::max(features, thorough_from_));
  const int columns = (image.width() + side - 1) / side;
  const int rows = (image.height() + side - 1) / side;
  const int spacing = side / 2;

  allowed_ = mask.half_size();
  std::fill(occupied_.begin(), occupied_.end(), false);
  for (const Pixel& pixel : taken) {
    const int x = std::clamp(static_cast<int>(pixel.x() / 2), 0, image.width() - 1);
    const int y = std::clamp(static_cast<int>(pixel.y() / 2), 0, image.height() - 1);
    occupied_[y / side * columns + x / side] = true;
    clear_square(allowed_, x, y, spacing);
  }

  corners_.clear();
  for (int cell = 0; cell < rows * columns; ++cell) {
    if (occupied_[cell]) continue;
    const Corner corner = search_cell(image, {cell % columns * side, cell / columns * side, side, side}, middle_side);
    if (corner.score >= kMinScore) corners_.push_back(corner);
  }
  std::ranges::sort(corners_, [](const Corner& a, const Corner& b) {
    return std::tie(b.score, a.y, a.x) < std::tie(a.score, b.y, b.x);
  });

  pixels_.clear();
  for (const Corner& corner : corners_) {
    if (allowed_.row(corner.y)[corner.x] == 0) continue;  // A stronger one lies just across the cell's edge.
    clear_square(allowed_, corner.x, corner.y, spacing);
    pixels_.emplace_back(from_level(static_cast<float>(corner.x), 1), from_level(static_cast<float>(corner.y), 1));
  }
  return pixels_;
}

}  // namespace cairn
