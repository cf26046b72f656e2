#include "cairn/grid_cells.hpp"

#include <zstd.h>

#include <stdexcept>

namespace cairn {
namespace {

constexpr std::size_t kPlanes = 5;

}  // namespace

std::string pack_cells(std::span<const GridCell> cells) {
  const std::size_t count = cells.size();
  std::vector<std::uint8_t> planes(kPlanes * count);
  for (std::size_t i = 0; i < count; ++i) {
    std::size_t at = i;
    planes[at] = cells[i].footing;
    for (const std::int16_t height : {cells[i].ground, cells[i].top}) {
      planes[at += count] = static_cast<std::uint8_t>(height);
      planes[at += count] = static_cast<std::uint8_t>(static_cast<std::uint16_t>(height) >> 8U);
    }
  }
  std::string bytes(ZSTD_compressBound(planes.size()), '\0');
  const std::size_t size = ZSTD_compress(bytes.data(), bytes.size(), planes.data(), planes.size(), ZSTD_CLEVEL_DEFAULT);
  if (ZSTD_isError(size) != 0) throw std::runtime_error(ZSTD_getErrorName(size));
  return bytes.substr(0, size);
}

std::optional<std::string> unpack_planes(std::string_view bytes, std::uint32_t width, std::uint32_t height) {
  if (std::uint64_t{width} * height > kMostGridCells) return std::nullopt;
  std::string planes(kPlanes * width * height, '\0');
  if (ZSTD_decompress(planes.data(), planes.size(), bytes.data(), bytes.size()) != planes.size()) return std::nullopt;
  return planes;
}

std::optional<std::vector<GridCell>> unpack_cells(std::string_view bytes, std::uint32_t width, std::uint32_t height) {
  const std::optional<std::string> unpacked = unpack_planes(bytes, width, height);
  if (!unpacked) return std::nullopt;
  const auto* const planes = reinterpret_cast<const std::uint8_t*>(unpacked->data());
  const std::size_t count = std::size_t{width} * height;
  const auto height_at = [&](std::size_t at) {
    return static_cast<std::int16_t>(planes[at] | planes[at + count] << 8U);
  };
  std::vector<GridCell> cells(count);
  for (std::size_t i = 0; i < count; ++i) cells[i] = {planes[i], height_at(i + count), height_at(i + 3 * count)};
  return cells;
}

}  // namespace cairn
