#include "drivers/recordings/image_codecs.hpp"

#include <fmt/core.h>
#include <png.h>
#include <turbojpeg.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <csetjmp>
#include <cstring>
#include <memory>
#include <string_view>

namespace cairn {
namespace {

/// Where a decoder puts its pixels and its complaints.
struct Destination {
  const std::filesystem::path& name;
  int channels;
  const std::function<SampleRows(const ImageShape&)>& make_room;

  [[nodiscard]] SampleRows prepare(std::int64_t width, std::int64_t height, bool is_coloured, bool is_deep) const {
    if (std::min(width, height) < 1 || std::max(width, height) > kMaxImageFileSide) {
      throw InputError(
          name, fmt::format("the image is {}x{}, and a side must be 1 to {} pixels", width, height, kMaxImageFileSide),
          "scale the images and their calibration");
    }
    return make_room({static_cast<int>(width), static_cast<int>(height), is_coloured, is_deep});
  }

  [[noreturn]] void fail(std::string_view format, std::string_view detail) const {
    throw DamagedImage(name, fmt::format("the {} image is damaged or truncated ({})", format, detail));
  }

  /// A grey `value` goes to every channel.
  void put(std::uint8_t* row, int x, int value, bool is_deep) const {
    for (int at = x * channels; at < (x + 1) * channels; ++at) put_sample(row, at, value, is_deep);
  }

  static void put_sample(std::uint8_t* row, std::ptrdiff_t at, int value, bool is_deep) {
    const auto word = static_cast<std::uint16_t>(value);
    if (is_deep) {
      std::memcpy(row + 2 * at, &word, 2);
    } else {
      row[at] = static_cast<std::uint8_t>(value);
    }
  }
};

/// libpng reports a fault by a long jump, so the functions that call it hold nothing that needs destroying.
class PngReader {
 public:
  explicit PngReader(std::string_view bytes) : rest_(bytes) {
    png_ = png_create_read_struct(PNG_LIBPNG_VER_STRING, this, on_fault, [](png_structp, png_const_charp) {});
    info_ = png_create_info_struct(png_);
    png_set_read_fn(png_, this, on_read);
  }
  PngReader(const PngReader&) = delete;
  PngReader& operator=(const PngReader&) = delete;
  ~PngReader() { png_destroy_read_struct(&png_, &info_, nullptr); }

  void decode(const Destination& to) {
    if (!read_header()) to.fail("PNG", fault_.data());
    const SampleRows rows =
        to.prepare(png_get_image_width(png_, info_), png_get_image_height(png_, info_),
                   (png_get_color_type(png_, info_) & PNG_COLOR_MASK_COLOR) != 0, png_get_bit_depth(png_, info_) == 16);
    if (rows.first != nullptr && !read_rows(rows, to.channels)) to.fail("PNG", fault_.data());
  }

 private:
  static void on_fault(png_structp png, png_const_charp message) {
    auto& fault = static_cast<PngReader*>(png_get_error_ptr(png))->fault_;
    std::string_view(message).copy(fault.data(), fault.size() - 1);
    png_longjmp(png, 1);
  }

  static void on_read(png_structp png, png_bytep out, std::size_t size) {
    std::string_view& rest = static_cast<PngReader*>(png_get_io_ptr(png))->rest_;
    if (size > rest.size()) png_error(png, "it is cut short");
    std::memcpy(out, rest.data(), size);
    rest.remove_prefix(size);
  }

  bool read_header() {
    if (setjmp(png_jmpbuf(png_)) != 0) return false;
    png_set_keep_unknown_chunks(png_, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);  // Gamma, profiles and text among them.
    png_read_info(png_, info_);
    return true;
  }

  bool read_rows(const SampleRows& rows, int channels) {
    if (setjmp(png_jmpbuf(png_)) != 0) return false;
    png_set_expand(png_);
    png_set_strip_alpha(png_);
    if (std::endian::native == std::endian::little) png_set_swap(png_);
    if (channels == 1) png_set_rgb_to_gray_fixed(png_, PNG_ERROR_ACTION_NONE, 29900, 58700);
    if (channels == 3) png_set_gray_to_rgb(png_);
    const int passes = png_set_interlace_handling(png_);
    png_read_update_info(png_, info_);
    const std::ptrdiff_t height = png_get_image_height(png_, info_);
    for (std::ptrdiff_t row = 0; row < passes * height; ++row) {
      png_read_row(png_, rows.first + row % height * rows.stride, nullptr);
    }
    return true;
  }

  std::string_view rest_;
  png_structp png_ = nullptr;
  png_infop info_ = nullptr;
  std::array<char, 80> fault_{};
};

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
  const SampleRows rows = to.prepare(width, height, colours != TJCS_GRAY, false);
  if (rows.first != nullptr &&
      tjDecompress2(decoder.get(), data, bytes.size(), rows.first, width, static_cast<int>(rows.stride), height,
                    to.channels == 1 ? TJPF_GRAY : TJPF_RGB, TJFLAG_STOPONWARNING | TJFLAG_LIMITSCANS) != 0) {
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
  const bool is_text = bytes.starts_with("P2");
  std::string_view rest = bytes.substr(2);
  const int width = take_pgm_number(rest, to);
  const int height = take_pgm_number(rest, to);
  const int white = take_pgm_number(rest, to);
  if (white < 1 || white > 65535) to.fail("PGM", "its white level is out of range");
  const bool is_deep = white > 255;
  const SampleRows rows = to.prepare(width, height, false, is_deep);
  if (rows.first == nullptr) return;
  const std::size_t depth = is_deep ? 2 : 1;
  const std::size_t row_bytes = depth * static_cast<std::size_t>(width);
  if (!is_text && rest.size() <= row_bytes * static_cast<std::size_t>(height)) to.fail("PGM", "it is cut short");
  if (!is_text) rest.remove_prefix(1);
  const auto take_sample = [&] {
    if (is_text) return std::min(take_pgm_number(rest, to), white);
    int value = 0;
    for (const char byte : rest.substr(0, depth)) value = value * 256 + static_cast<unsigned char>(byte);
    rest.remove_prefix(depth);
    return std::min(value, white);
  };
  for (int y = 0; y < height; ++y) {
    std::uint8_t* const row = rows.first + y * rows.stride;
    if (!is_text && white == 255 && to.channels == 1) {
      std::memcpy(row, rest.data(), row_bytes);
      rest.remove_prefix(row_bytes);
      continue;
    }
    for (int x = 0; x < width; ++x)
      to.put(row, x, is_deep ? take_sample() : (take_sample() * 255 + white / 2) / white, is_deep);
  }
}

/// Samples to a pixel, bytes to a sample, and which samples are red, green and blue.
struct RawForm {
  std::string_view encoding;
  std::size_t samples;
  std::size_t depth;
  std::array<std::size_t, 3> colours;
};

RawForm form_of(const std::string& encoding, const Destination& to) {
  constexpr std::array<RawForm, 16> kForms{{
      {"mono8", 1, 1, {}},
      {"8UC1", 1, 1, {}},
      {"mono16", 1, 2, {}},
      {"16UC1", 1, 2, {}},
      {"rgb8", 3, 1, {0, 1, 2}},
      {"bgr8", 3, 1, {2, 1, 0}},
      {"8UC3", 3, 1, {2, 1, 0}},
      {"rgba8", 4, 1, {0, 1, 2}},
      {"bgra8", 4, 1, {2, 1, 0}},
      {"8UC4", 4, 1, {2, 1, 0}},
      {"rgb16", 3, 2, {0, 1, 2}},
      {"bgr16", 3, 2, {2, 1, 0}},
      {"yuv422", 2, 1, {1, 1, 1}},
      {"uyvy", 2, 1, {1, 1, 1}},
      {"yuv422_yuy2", 2, 1, {}},
      {"yuyv", 2, 1, {}},
  }};
  if (encoding.starts_with("bayer_")) return {"bayer", 1, encoding.ends_with("16") ? 2U : 1U, {}};
  const auto* form = std::ranges::find(kForms, encoding, &RawForm::encoding);
  if (form != kForms.end()) return *form;
  throw InputError(to.name, fmt::format("the encoding \"{}\" is not supported", encoding.substr(0, 40)),
                   "record mono, RGB, BGR, Bayer or YUV 4:2:2 images");
}

void decode_raw(std::string_view bytes, const RawLayout& raw, const Destination& to) {
  const RawForm form = form_of(raw.encoding, to);
  const bool is_deep = form.depth == 2;
  const bool is_coloured = form.colours[0] != form.colours[2];
  const SampleRows rows = to.prepare(raw.width, raw.height, is_coloured, is_deep);
  if (rows.first == nullptr) return;
  if (raw.step < raw.width * form.samples * form.depth || bytes.size() < std::uint64_t{raw.step} * raw.height) {
    to.fail("raw", "it is cut short");
  }
  const auto width = static_cast<int>(raw.width);
  const auto height = static_cast<int>(raw.height);
  const auto sample = [&](int x, int y, std::size_t colour) {
    const std::size_t at =
        static_cast<std::size_t>(y) * raw.step + (x * form.samples + form.colours[colour]) * form.depth;
    const int first = static_cast<unsigned char>(bytes[at]);
    if (!is_deep) return first;
    const int second = static_cast<unsigned char>(bytes[at + 1]);
    return raw.is_big_endian ? first * 256 + second : second * 256 + first;
  };
  // Under these weights every pixel of a mosaic has a quarter of red, half of green and a quarter of blue.
  const auto demosaiced = [&](int x, int y) {
    const auto mirror = [](int at, int size) { return std::clamp(at < size ? std::abs(at) : size - 2, 0, size - 1); };
    int sum = 8;
    for (int dy = -1; dy <= 1; ++dy) {
      for (int dx = -1; dx <= 1; ++dx) {
        sum += (2 - dx * dx) * (2 - dy * dy) * sample(mirror(x + dx, width), mirror(y + dy, height), 0);
      }
    }
    return sum / 16;
  };
  const bool is_bayer = form.encoding == "bayer";
  for (int y = 0; y < height; ++y) {
    std::uint8_t* const row = rows.first + y * rows.stride;
    if (form.samples * form.depth * to.channels == 1 && !is_bayer) {
      std::memcpy(row, &bytes[static_cast<std::size_t>(y) * raw.step], raw.width);
      continue;
    }
    for (int x = 0; x < width; ++x) {
      if (!is_coloured) {
        to.put(row, x, is_bayer ? demosaiced(x, y) : sample(x, y, 0), is_deep);
      } else if (to.channels == 1) {
        to.put(row, x, (299 * sample(x, y, 0) + 587 * sample(x, y, 1) + 114 * sample(x, y, 2) + 500) / 1000, is_deep);
      } else {
        for (int colour = 0; colour < 3; ++colour)
          Destination::put_sample(row, 3 * x + colour, sample(x, y, colour), is_deep);
      }
    }
  }
}

void decode_file(const std::string& bytes, const Destination& to) {
  if (bytes.starts_with("\x89PNG")) return PngReader(bytes).decode(to);
  if (bytes.starts_with("\xFF\xD8")) return decode_jpeg(bytes, to);
  if (bytes.starts_with("P5") || bytes.starts_with("P2")) return decode_pgm(bytes, to);
  throw DamagedImage(to.name, bytes.empty() ? "the image file is empty" : "it is not a PNG, JPEG or PGM image");
}

void decode_mosaic_file(const std::string& bytes, const Destination& to) {
  std::string mosaic;
  RawLayout raw;
  const std::function<SampleRows(const ImageShape&)> make_room = [&](const ImageShape& shape) {
    if (shape.is_coloured) return SampleRows{};
    const auto width = static_cast<std::uint32_t>(shape.width);
    raw = {width, static_cast<std::uint32_t>(shape.height), shape.is_deep ? 2 * width : width,
           shape.is_deep ? "bayer_16" : "bayer_8"};
    mosaic.resize(std::size_t{raw.step} * raw.height);
    return SampleRows{static_cast<std::uint8_t*>(static_cast<void*>(mosaic.data())),
                      static_cast<std::ptrdiff_t>(raw.step)};
  };
  decode_file(bytes, {to.name, 1, make_room});
  mosaic.empty() ? decode_file(bytes, to) : decode_raw(mosaic, raw, to);
}

}  // namespace

void decode_samples(const StoredImage& image, int channels,
                    const std::function<SampleRows(const ImageShape&)>& make_room) {
  const Destination to{image.name, channels, make_room};
  if (image.raw) return decode_raw(image.bytes, *image.raw, to);
  image.is_mosaic ? decode_mosaic_file(image.bytes, to) : decode_file(image.bytes, to);
}

}  // namespace cairn
