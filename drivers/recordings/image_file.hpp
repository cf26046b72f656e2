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

/// Whether the file is a PNG or JPEG that has colour. Throws `InputError` if it cannot be read.
bool has_colour(const std::filesystem::path& path);

/// Fills `colour` as `StereoFrame::colour` is, from a file that `read_image` has taken. Throws `InputError`.
void read_colour(const std::filesystem::path& path, int width, int height, Image& colour);

/// Writes a grey PNG, compressed for speed. Throws `std::runtime_error` if it cannot.
void write_png(const std::filesystem::path& path, const Image& image);

}  // namespace cairn
