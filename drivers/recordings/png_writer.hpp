#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>

namespace cairn {

enum class PixelFormat {
  kGrey,     ///< One byte. Compressed as a noisy photograph.
  kRgbWord,  ///< 0x00RRGGBB in the machine's byte order. Compressed as a drawing with large flat areas.
};

struct PixelRows {
  const std::uint8_t* first = nullptr;
  int width = 0;
  int height = 0;
  std::ptrdiff_t stride = 0;  ///< In bytes.
  PixelFormat format = PixelFormat::kGrey;
};

/// Writes a PNG, compressed for speed. Throws `std::runtime_error` if it cannot.
void write_png(const std::filesystem::path& path, const PixelRows& rows);

}  // namespace cairn
