#pragma once

#include <compare>

#include "core/estimators/estimate.hpp"

namespace cairn {

/// Cells of a grid whose z is up, from `first` on along x and y.
struct CellWindow {
  Eigen::Array2i first = Eigen::Array2i::Zero();
  Eigen::Array2i size = Eigen::Array2i::Zero();
};

/// A square of one map's cells, at any height.
struct TileKey {
  static constexpr int kCells = 64;

  MapId map = 0;
  int x = 0;
  int y = 0;

  [[nodiscard]] CellWindow window() const { return {Eigen::Array2i(x, y) * kCells, Eigen::Array2i::Constant(kCells)}; }
  auto operator<=>(const TileKey&) const = default;
};

}  // namespace cairn
