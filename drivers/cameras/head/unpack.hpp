#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "core/vision/image.hpp"

// From a DMA buffer to grey images, in one pass. Rows of the buffer lie `stride` bytes apart, and nothing outside them
// is read. Images are at least 64 pixels wide and 2 high.
//
// A Bayer mosaic is filtered with [1 2 1] along both axes. That weighs red, green and blue 1:2:1 at every pixel,
// whichever way the tile lies, and shifts no edge.

namespace cairn {

/// Two images whose bytes alternate: the even ones go to `first`.
void unpack_interleaved(const std::uint8_t* bytes, std::ptrdiff_t stride, bool is_bayer, Image& first, Image& second);

void unpack_single(const std::uint8_t* bytes, std::ptrdiff_t stride, bool is_bayer, Image& image);

/// A pixel of `colour`, as in `StereoFrame`, from each tile of a mosaic whose pixels lie `step` bytes apart.
/// `tile` has its letters row by row: "GRBG".
void unpack_colour(const std::uint8_t* bytes, std::ptrdiff_t stride, int step, std::string_view tile, Image& colour);

}  // namespace cairn
