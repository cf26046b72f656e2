#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "drivers/input_error.hpp"

namespace cairn {

/// An image with a longer side is refused before any pixel is allocated.
constexpr int kMaxImageFileSide = 4096;

/// How pixels lie that are not compressed.
struct RawLayout {
  std::uint32_t width = 0;
  std::uint32_t height = 0;
  std::uint32_t step = 0;  ///< Bytes from row to row.
  std::string encoding;    ///< As ROS names them: "mono8".
  bool is_big_endian = false;
};

/// An image as a file or a message holds it.
struct StoredImage {
  std::filesystem::path name;  ///< For messages.
  std::string bytes;
  std::optional<RawLayout> raw{};  ///< Otherwise it is a PNG, JPEG or PGM, recognised by its content.
  bool is_mosaic = false;          ///< If that is grey, its pixels are those of a Bayer sensor.
};

struct ImageShape {
  int width = 0;
  int height = 0;
  bool is_coloured = false;
  bool is_deep = false;  ///< It has 16 bits a sample.
};

/// One image cannot be decoded. The others of its recording may be sound.
class DamagedImage : public InputError {
 public:
  DamagedImage(const std::filesystem::path& name, const std::string& cause)
      : InputError(name, cause, "copy it again, or delete it") {}
};

/// Where rows of samples go: bytes, or for a deep image 16-bit words in the machine's order.
struct SampleRows {
  std::uint8_t* first = nullptr;  ///< Null if the shape is all that is wanted.
  std::ptrdiff_t stride = 0;      ///< In bytes.
};

/// Decodes to grey, or with 3 `channels` to red, green and blue in turn. Alpha is dropped. `make_room` is called once
/// the shape is known to be within the limit. Throws `DamagedImage`, or `InputError` for what is not supported.
void decode_samples(const StoredImage& image, int channels,
                    const std::function<SampleRows(const ImageShape&)>& make_room);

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
