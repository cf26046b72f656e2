#pragma once

#include <cstddef>
#include <functional>

#include "drivers/recordings/stored_image.hpp"

namespace cairn {

/// Where rows of samples go: bytes, or for a deep image 16-bit words in the machine's order.
struct SampleRows {
  std::uint8_t* first = nullptr;  ///< Null if the shape is all that is wanted.
  std::ptrdiff_t stride = 0;      ///< In bytes.
};

/// Decodes to grey, or with 3 `channels` to red, green and blue in turn. Alpha is dropped. `make_room` is called once
/// the shape is known to be within the limit. Throws `DamagedImage`, or `InputError` for what is not supported.
void decode_samples(const StoredImage& image, int channels,
                    const std::function<SampleRows(const ImageShape&)>& make_room);

}  // namespace cairn
