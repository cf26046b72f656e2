#pragma once

#include <cstddef>
#include <vector>

namespace cairn {

/// Values on a rectangle, row by row with no padding.
template <typename Value>
struct Plane {
  Plane() = default;
  Plane(int columns, int rows, const Value& value = {})
      : width(columns), height(rows), values(static_cast<std::size_t>(columns) * rows, value) {}

  [[nodiscard]] bool contains(int x, int y) const { return x >= 0 && y >= 0 && x < width && y < height; }
  [[nodiscard]] Value* row(int y) { return values.data() + static_cast<std::ptrdiff_t>(y) * width; }
  [[nodiscard]] const Value* row(int y) const { return values.data() + static_cast<std::ptrdiff_t>(y) * width; }
  Value& operator()(int x, int y) { return row(y)[x]; }
  const Value& operator()(int x, int y) const { return row(y)[x]; }

  int width = 0;
  int height = 0;
  std::vector<Value> values;
};

}  // namespace cairn
