#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "core/geometry/time.hpp"

namespace cairn {

/// An 8-bit grey image. Rows lie `stride()` bytes apart.
class Image {
 public:
  /// Pixels that exist beyond every edge, so that kernels read and write whole vectors with no bounds checks.
  static constexpr int kBorderRows = 8;
  static constexpr int kBorderColumns = 64;

  Image() = default;
  Image(int width, int height, std::uint8_t value = 0)
      : width_(width),
        height_(height),
        stride_(static_cast<std::ptrdiff_t>((width + 63) / 64 * 64 + 2 * kBorderColumns)),
        pixels_(static_cast<std::size_t>(stride_ * (height + 2 * kBorderRows + 1)), value) {}

  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] int height() const { return height_; }
  [[nodiscard]] std::ptrdiff_t stride() const { return stride_; }
  [[nodiscard]] bool empty() const { return pixels_.empty(); }
  [[nodiscard]] std::uint8_t* row(int y) { return pixels_.data() + offset(y); }
  [[nodiscard]] const std::uint8_t* row(int y) const { return pixels_.data() + offset(y); }

 private:
  [[nodiscard]] std::ptrdiff_t offset(int y) const { return (y + kBorderRows) * stride_ + kBorderColumns; }

  int width_ = 0;
  int height_ = 0;
  std::ptrdiff_t stride_ = 0;
  std::vector<std::uint8_t> pixels_;
};

/// A feature that comes with the frame.
struct ListedFeature {
  std::int64_t id = 0;                           ///< The same point has the same id in every frame.
  std::array<std::array<float, 2>, 2> pixels{};  ///< (x, y) in each eye,
  std::array<bool, 2> is_seen{};                 ///< where that eye sees it.
};

/// Two images taken at one instant, indexed by `kLeft` and `kRight`.
struct StereoFrame {
  StereoFrame() = default;
  StereoFrame(int width, int height) : images{Image(width, height), Image(width, height)} {}

  TimeNs time = 0;  ///< The middle of the exposure.
  std::array<Image, 2> images;
  std::vector<ListedFeature> features;  ///< In order of id. For a `FrontEnd` that reads no images.
  /// The left eye at half size, with red, green and blue in turn along each row. A source that has colour fills it
  /// in unless it is empty; see `colour_image`.
  Image colour;
};

/// Room for the colour of a camera of this size.
inline Image colour_image(int width, int height) { return {width / 2 * 3, height / 2}; }

class FeatureTracker;

/// How a source's frames become features. The default finds them in the images.
struct FrontEnd {
  /// Makes a tracker that remembers `slots` features. Null for the one that follows patches.
  std::unique_ptr<FeatureTracker> (*make_tracker)(std::size_t slots) = nullptr;
  /// Otherwise the frames only list features, and all that needs pixels is left out, such as the dense map.
  bool has_images = true;
};

}  // namespace cairn
