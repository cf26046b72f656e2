#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <utility>

#include "core/vision/image.hpp"

namespace cairn {

/// Notices a camera that gives the same image again under a new stamp, which noise never lets a working one do.
class RepeatedImages {
 public:
  static constexpr int kWorthSaying = 5;

  /// For each eye, how many frames in a row have repeated the one before. A blank image is no repeat.
  std::array<int, 2> count(const StereoFrame& frame) {
    for (std::size_t eye = 0; eye < repeats_.size(); ++eye) {
      const std::uint64_t digest = digest_of(frame, eye);
      repeats_[eye] = std::exchange(digests_[eye], digest) == digest && digest != 0 ? repeats_[eye] + 1 : 0;
    }
    return repeats_;
  }

 private:
  /// Of a few rows, or of the listed features. Zero if there is nothing in them.
  static std::uint64_t digest_of(const StereoFrame& frame, std::size_t eye) {
    constexpr int kRows = 16;
    std::uint64_t digest = 0;
    const auto mix = [&](std::uint64_t word) { digest = std::rotl(digest, 5) * 0x9E3779B97F4A7C15U + word; };
    for (const ListedFeature& feature : frame.features) {
      if (feature.is_seen[eye]) mix(std::bit_cast<std::uint64_t>(feature.pixels[eye]));
    }
    const Image& image = frame.images[eye];
    for (int row = 0; row < kRows && !image.empty(); ++row) {
      const std::uint8_t* const pixels = image.row((2 * row + 1) * image.height() / (2 * kRows));
      for (int x = 0; x + 16 <= image.width(); x += 16) {
        std::array<std::uint64_t, 2> words{};
        std::memcpy(words.data(), pixels + x, sizeof(words));
        mix(words[0] - words[1]);
      }
    }
    return digest;
  }

  std::array<std::uint64_t, 2> digests_{};
  std::array<int, 2> repeats_{};
};

}  // namespace cairn
