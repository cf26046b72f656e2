#pragma once

#include <opencv2/core.hpp>

#include "core/vision/image.hpp"

namespace cairn {

/// The same pixels, as OpenCV sees them. It has no view that is for reading only.
inline cv::Mat as_mat(const Image& image) {
  auto* const pixels = const_cast<std::uint8_t*>(image.row(0));
  return {image.height(), image.width(), CV_8U, pixels, static_cast<std::size_t>(image.stride())};
}

}  // namespace cairn
