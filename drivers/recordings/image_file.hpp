#pragma once

#include <filesystem>
#include <vector>

#include "core/vision/image.hpp"
#include "drivers/recordings/image_codecs.hpp"

namespace cairn {

// All that read throw `InputError`.

StoredImage load_image(const std::filesystem::path& path);

/// From its header alone.
ImageShape shape_of(const StoredImage& stored);

/// Takes the images of one recording to 8 bits. Of 16-bit samples it keeps the highest bits that any image so far has
/// used, and where that is less than all 16 it mends hot pixels.
class ImageDecoder {
 public:
  /// To grey. An empty `image` takes the size of `stored`; any other must have it.
  void decode(const StoredImage& stored, Image& image) { decode(stored, 1, image); }

  /// Fills `colour` as `StereoFrame::colour` is, from the left of an image that `decode` has taken.
  void decode_colour(const StoredImage& stored, Image& colour);

  /// How many of 16 bits are in use. Zero until it has met such an image.
  [[nodiscard]] int deep_bits() const { return bits_; }

 private:
  void decode(const StoredImage& stored, int channels, Image& image);
  void narrow(int channels, Image& image);

  int bits_ = 0;
  std::vector<std::uint16_t> deep_;
};

/// Decodes a PNG, JPEG or PGM file, recognised by its content, to 8-bit grey.
Image read_image(const std::filesystem::path& path);

/// The same, straight into `image`, whose size the file must have.
void read_image(const std::filesystem::path& path, Image& image);

/// Writes a grey PNG, compressed for speed. Throws `std::runtime_error` if it cannot.
void write_png(const std::filesystem::path& path, const Image& image);

}  // namespace cairn
