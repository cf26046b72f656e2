#include "drivers/recordings/image_file.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

/// The largest image, as uncompressed 16-bit colour with alpha, and a little more.
constexpr std::size_t kMaxImageFileBytes = 130 * kMebibyte;

/// More pixels than this above the white level are a brighter scene, and not faults of the sensor.
constexpr double kMostHotShare = 0.005;

/// A pixel that stands a quarter of the range above all four neighbours is sharper than any lens draws.
void repair_hot_pixels(std::vector<std::uint16_t>& samples, std::size_t width, int white) {
  for (std::size_t at = width; at + width < samples.size(); ++at) {
    const std::array<int, 4> around{samples[at - 1], samples[at + 1], samples[at - width], samples[at + width]};
    if (samples[at] > std::ranges::max(around) + white / 4) {
      samples[at] = static_cast<std::uint16_t>((around[0] + around[1] + around[2] + around[3]) / 4);
    }
  }
}

}  // namespace

StoredImage load_image(const std::filesystem::path& path) { return {path, read_bytes(path, kMaxImageFileBytes)}; }

ImageShape shape_of(const StoredImage& stored) {
  ImageShape found;
  decode_samples(stored, 1, [&](const ImageShape& shape) {
    found = shape;
    return SampleRows{};
  });
  return found;
}

void ImageDecoder::decode(const StoredImage& stored, int channels, Image& image) {
  bool is_deep = false;
  decode_samples(stored, channels, [&](const ImageShape& shape) {
    if (image.empty()) image = Image(shape.width * channels, shape.height);
    if (shape.width * channels != image.width() || shape.height != image.height()) {
      throw InputError(stored.name,
                       fmt::format("the image size is {}x{}, but the calibration is for {}x{}", shape.width,
                                   shape.height, image.width(), image.height()),
                       "use images and a calibration of one size");
    }
    is_deep = shape.is_deep;
    if (!is_deep) return SampleRows{image.row(0), image.stride()};
    deep_.resize(static_cast<std::size_t>(image.width()) * static_cast<std::size_t>(image.height()));
    return SampleRows{static_cast<std::uint8_t*>(static_cast<void*>(deep_.data())), std::ptrdiff_t{2} * image.width()};
  });
  if (is_deep) narrow(channels, image);
}

void ImageDecoder::narrow(int channels, Image& image) {
  const auto is_too_bright = [&](std::uint16_t sample) { return sample >> bits_ != 0; };
  const double most_hot = kMostHotShare * static_cast<double>(deep_.size());
  bits_ = std::max(bits_, 8);
  while (static_cast<double>(std::ranges::count_if(deep_, is_too_bright)) > most_hot) bits_ += 2;
  const int white = (1 << bits_) - 1;
  if (channels == 1 && bits_ < 16) repair_hot_pixels(deep_, static_cast<std::size_t>(image.width()), white);
  const float scale = 255.0F / static_cast<float>(white);
  const std::uint16_t* from = deep_.data();
  for (int y = 0; y < image.height(); ++y, from += image.width()) {
    std::transform(from, from + image.width(), image.row(y), [&](std::uint16_t sample) {
      return static_cast<std::uint8_t>(std::min(static_cast<float>(sample) * scale + 0.5F, 255.0F));
    });
  }
}

void ImageDecoder::decode_colour(const StoredImage& stored, Image& colour) {
  Image whole;
  decode(stored, 3, whole);
  for (int y = 0; y < colour.height(); ++y) {
    for (int x = 0; x < colour.width(); ++x) {
      const std::uint8_t* const at = whole.row(2 * y) + 2 * x - x % 3;
      colour.row(y)[x] =
          static_cast<std::uint8_t>((at[0] + at[3] + at[whole.stride()] + at[whole.stride() + 3] + 2) / 4);
    }
  }
}

Image read_image(const std::filesystem::path& path) {
  Image image;
  read_image(path, image);
  return image;
}

void read_image(const std::filesystem::path& path, Image& image) { ImageDecoder().decode(load_image(path), image); }

void write_png(const std::filesystem::path& path, const Image& image) {
  write_png(path, PixelRows{image.row(0), image.width(), image.height(), image.stride()});
}

}  // namespace cairn
