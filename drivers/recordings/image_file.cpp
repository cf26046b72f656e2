#include "drivers/recordings/image_file.hpp"

#include <fmt/core.h>
#include <png.h>
#include <turbojpeg.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <memory>
#include <string_view>
#include <system_error>

#include "drivers/input_error.hpp"
#include "drivers/recordings/png_writer.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

/// The largest image, as uncompressed 16-bit colour with alpha, and a little more.
constexpr std::size_t kMaxImageFileBytes = 130 * kMebibyte;

/// Where a decoder puts its pixels and its complaints.
struct Destination {
  const std::filesystem::path& path;
  Image& image;
  int channels = 1;             ///< Or 3, for red, green and blue in turn.
  bool* is_coloured = nullptr;  ///< If there is one, it is set and nothing is decoded.

  /// Allocates an empty image, and checks the size of any other.
  void prepare(std::int64_t width, std::int64_t height) const {
    if (std::min(width, height) < 1 || std::max(width, height) > kMaxImageFileSide) {
      throw InputError(
          path, fmt::format("the image is {}x{}, and a side must be 1 to {} pixels", width, height, kMaxImageFileSide),
          "scale the images and their calibration");
    }
    if (image.empty()) image = Image(static_cast<int>(width), static_cast<int>(height));
    if (width * channels != image.width() || height != image.height()) {
      throw InputError(path,
                       fmt::format("the image size is {}x{}, but the calibration is for {}x{}", width, height,
                                   image.width(), image.height()),
                       "use images and a calibration of one size");
    }
  }

  [[noreturn]] void fail(std::string_view format, std::string_view detail) const {
    throw InputError(path, fmt::format("the {} image is damaged ({})", format, detail), "copy it again, or delete it");
  }
};

void decode_png(std::string_view bytes, const Destination& to) {
  png_image png{};
  png.version = PNG_IMAGE_VERSION;
  const std::unique_ptr<png_image, decltype(&png_image_free)> release(&png, png_image_free);
  if (png_image_begin_read_from_memory(&png, bytes.data(), bytes.size()) == 0) to.fail("PNG", std::data(png.message));
  if (to.is_coloured != nullptr) {
    *to.is_coloured = (png.format & PNG_FORMAT_FLAG_COLOR) != 0;
    return;
  }
  to.prepare(png.width, png.height);
  png.format = to.channels == 1 ? PNG_FORMAT_GRAY : PNG_FORMAT_RGB;
  png.flags |= PNG_IMAGE_FLAG_16BIT_sRGB;  // Scale 16 bits down, with no change of gamma.
  const png_color black{};
  if (png_image_finish_read(&png, &black, to.image.row(0), static_cast<int>(to.image.stride()), nullptr) == 0) {
    to.fail("PNG", std::data(png.message));
  }
}

void decode_jpeg(std::string_view bytes, const Destination& to) {
  const std::unique_ptr<void, decltype(&tjDestroy)> decoder(tjInitDecompress(), tjDestroy);
  const auto* data = static_cast<const unsigned char*>(static_cast<const void*>(bytes.data()));
  int width = 0;
  int height = 0;
  int subsampling = 0;
  int colours = 0;
  if (tjDecompressHeader3(decoder.get(), data, bytes.size(), &width, &height, &subsampling, &colours) != 0) {
    to.fail("JPEG", tjGetErrorStr2(decoder.get()));
  }
  if (width == 0) to.fail("JPEG", "it ends before the picture");
  if (to.is_coloured != nullptr) {
    *to.is_coloured = colours != TJCS_GRAY;
    return;
  }
  to.prepare(width, height);
  if (tjDecompress2(decoder.get(), data, bytes.size(), to.image.row(0), width, static_cast<int>(to.image.stride()),
                    height, to.channels == 1 ? TJPF_GRAY : TJPF_RGB, TJFLAG_STOPONWARNING | TJFLAG_LIMITSCANS) != 0) {
    to.fail("JPEG", tjGetErrorStr2(decoder.get()));
  }
}

/// Takes the next number from the text of a PGM file.
int take_pgm_number(std::string_view& rest, const Destination& to) {
  while (!rest.empty() && (rest.front() == '#' || std::isspace(static_cast<unsigned char>(rest.front())) != 0)) {
    rest.remove_prefix(rest.front() == '#' ? std::min(rest.find('\n'), rest.size()) : 1);
  }
  int value = 0;
  const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), value);
  if (error != std::errc() || value < 0) to.fail("PGM", "a number is missing");
  rest.remove_prefix(static_cast<std::size_t>(end - rest.data()));
  return value;
}

void decode_pgm(std::string_view bytes, const Destination& to) {
  if (to.is_coloured != nullptr) return;
  if (to.channels > 1) to.fail("PGM", "it is grey, and the recording began in colour");
  const bool is_text = bytes.starts_with("P2");
  std::string_view rest = bytes.substr(2);
  const int width = take_pgm_number(rest, to);
  const int height = take_pgm_number(rest, to);
  const int white = take_pgm_number(rest, to);
  if (white < 1 || white > 65535) to.fail("PGM", "its white level is out of range");
  to.prepare(width, height);
  const std::size_t depth = white > 255 ? 2 : 1;
  const std::size_t row_bytes = depth * static_cast<std::size_t>(width);
  if (!is_text && rest.size() <= row_bytes * static_cast<std::size_t>(height)) to.fail("PGM", "it is cut short");
  if (!is_text) rest.remove_prefix(1);
  const auto take_sample = [&] {
    if (is_text) return take_pgm_number(rest, to);
    int value = 0;
    for (const char byte : rest.substr(0, depth)) value = value * 256 + static_cast<unsigned char>(byte);
    rest.remove_prefix(depth);
    return value;
  };
  for (int y = 0; y < height; ++y) {
    std::uint8_t* const row = to.image.row(y);
    if (!is_text && white == 255) {
      std::memcpy(row, rest.data(), row_bytes);
      rest.remove_prefix(row_bytes);
    } else {
      std::generate_n(row, width, [&] { return (std::min(take_sample(), white) * 255 + white / 2) / white; });
    }
  }
}

void decode(const Destination& to) {
  const std::string bytes = read_bytes(to.path, kMaxImageFileBytes);
  if (bytes.starts_with("\x89PNG")) {
    decode_png(bytes, to);
  } else if (bytes.starts_with("\xFF\xD8")) {
    decode_jpeg(bytes, to);
  } else if (bytes.starts_with("P5") || bytes.starts_with("P2")) {
    decode_pgm(bytes, to);
  } else {
    throw InputError(to.path, bytes.empty() ? "the image file is empty" : "it is not a PNG, JPEG or PGM image",
                     "replace it with one, or delete it");
  }
}

}  // namespace

Image read_image(const std::filesystem::path& path) {
  Image image;
  decode({path, image});
  return image;
}

void read_image(const std::filesystem::path& path, Image& image) { decode({path, image}); }

bool has_colour(const std::filesystem::path& path) {
  Image unused;
  bool is_coloured = false;
  decode({path, unused, 1, &is_coloured});
  return is_coloured;
}

void read_colour(const std::filesystem::path& path, int width, int height, Image& colour) {
  Image whole(3 * width, height);
  decode({path, whole, 3});
  for (int y = 0; y < colour.height(); ++y) {
    for (int x = 0; x < colour.width(); ++x) {
      const std::uint8_t* const at = whole.row(2 * y) + 2 * x - x % 3;
      colour.row(y)[x] =
          static_cast<std::uint8_t>((at[0] + at[3] + at[whole.stride()] + at[whole.stride() + 3] + 2) / 4);
    }
  }
}

void write_png(const std::filesystem::path& path, const Image& image) {
  write_png(path, PixelRows{image.row(0), image.width(), image.height(), image.stride()});
}

}  // namespace cairn
