#pragma once

#include <filesystem>

#include "core/vision/image.hpp"

namespace cairn {

/// A file with a longer side is refused before any pixel is allocated.
constexpr int kMaxImageFileSide = 4096;

/// Decodes a PNG, JPEG or PGM file, recognised by its content, to 8-bit grey. Throws `InputError`.
Image read_image(const std::filesystem::path& path);

/// The same, straight into `image`. Throws `InputError` if the file has another size.
void read_image(const std::filesystem::path& path, Image& image);

/// Writes a grey PNG, compressed for speed. Throws `std::runtime_error` if it cannot.
void write_png(const std::filesystem::path& path, const Image& image);

}  // namespace cairn
