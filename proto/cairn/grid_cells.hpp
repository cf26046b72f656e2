#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace cairn {

/// One of the `cells` of a `v1::Grid`.
struct GridCell {
  static constexpr std::int16_t kNoHeight = INT16_MIN;
  static constexpr int kHeightsInCell = 5;  ///< Heights count this many to the side of a cell.

  std::uint8_t footing = 0;  ///< A `v1::Footing`.
  std::int16_t ground = kNoHeight;
  std::int16_t top = kNoHeight;

  bool operator==(const GridCell&) const = default;
};

constexpr std::uint64_t kMostGridCells = 1U << 22U;

std::string pack_cells(std::span<const GridCell> cells);

/// Empty unless `bytes` hold just that many cells, and they are at most `kMostGridCells`.
std::optional<std::vector<GridCell>> unpack_cells(std::string_view bytes, std::uint32_t width, std::uint32_t height);

/// The same, as the five planes of bytes that `map.proto` describes.
std::optional<std::string> unpack_planes(std::string_view bytes, std::uint32_t width, std::uint32_t height);

}  // namespace cairn
