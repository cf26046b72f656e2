#include "drivers/recordings/frame_reader.hpp"

#include <fmt/core.h>
#include <algorithm>

namespace cairn {
namespace {

constexpr std::uint8_t kBlack = 1;  ///< JPEG leaves a little in it.
constexpr double kLeastShare = 0.002;
constexpr double kMostShare = 0.5;

/// Calls `visit` for each black pixel from each edge inwards, up to the first that is not.
template <typename Visit>
void walk_in(const Image& image, const Visit& visit) {
  const auto walk = [&](int x, int y, int dx, int dy) {
    for (; x >= 0 && x < image.width() && y >= 0 && y < image.height() && image.row(y)[x] <= kBlack; x += dx, y += dy) {
      visit(x, y);
    }
  };
  for (int y = 0; y < image.height(); ++y) {
    walk(0, y, 1, 0);
    walk(image.width() - 1, y, -1, 0);
  }
  for (int x = 0; x < image.width(); ++x) {
    walk(x, 0, 0, 1);
    walk(x, image.height() - 1, 0, -1);
  }
}

constexpr std::size_t kMostDamagedAtStart = 3;
constexpr std::size_t kSurveyedFrames = 8;

void keep_brighter(const Image& image, Image& brightest) {
  for (int y = 0; y < image.height(); ++y) {
    std::transform(image.row(y), image.row(y) + image.width(), brightest.row(y), brightest.row(y),
                   [](std::uint8_t a, std::uint8_t b) { return std::max(a, b); });
  }
}

}  // namespace

Image mask_of_black_border(const Image& brightest) {
  Image mask;
  int black = 0;
  walk_in(brightest, [&](int x, int y) {
    if (mask.empty()) mask = Image(brightest.width(), brightest.height(), 255);
    black += mask.row(y)[x] != 0 ? 1 : 0;
    mask.row(y)[x] = 0;
  });
  const double share = static_cast<double>(black) / brightest.width() / brightest.height();
  return share >= kLeastShare && share <= kMostShare ? mask : Image();
}

StoredImage RecordingIndex::load(std::size_t pair, std::size_t eye) const {
  const ListedImage& image = pairs[pair][eye];
  if (load_message) return load_message(eye, image.message);
  const std::filesystem::path file = image_folders[eye] / image.name;
  if (std::error_code error; !std::filesystem::is_regular_file(file, error) && error != std::errc::permission_denied) {
    throw DamagedImage(file, std::filesystem::is_symlink(file, error) ? "it is a link to no file" : "it is not a file");
  }
  return load_image(file);
}

FrameReader::Survey FrameReader::survey() {
  Survey found;
  StereoFrame brightest;
  const std::size_t count = index_.pairs.size();
  for (std::size_t pair = 0;; ++pair) {
    try {
      const StoredImage first = index_.load(pair, 0);
      found.shape = shape_of(first);
      found.name = first.name;
      if (index_.eyes == RecordingIndex::Eyes::kSideBySide) found.shape.width /= 2;
      brightest = StereoFrame(found.shape.width, found.shape.height);
      read(pair, brightest);
      break;
    } catch (const DamagedImage&) {
      if (pair + 1 == count || pair == kMostDamagedAtStart) throw;
    }
  }
  const auto find_borders = [&] {
    found.masks = {mask_of_black_border(brightest.images[0]), mask_of_black_border(brightest.images[1])};
    return !found.masks[0].empty() || !found.masks[1].empty();
  };
  if (!find_borders() && !found.shape.is_deep) return found;

  StereoFrame frame(found.shape.width, found.shape.height);
  for (std::size_t step = 1; step <= kSurveyedFrames; ++step) {
    try {
      read((count - 1) * step / kSurveyedFrames, frame);
      for (const std::size_t eye : {0, 1}) keep_brighter(frame.images[eye], brightest.images[eye]);
    } catch (const DamagedImage&) {
      continue;  // It is reported when its turn comes.
    }
  }
  if (find_borders()) found.notices.emplace_back("the images have a black border, which is masked");
  if (found.shape.is_deep && decoder_.deep_bits() < 16) {
    found.notices.push_back(fmt::format("the 16-bit images use {} bits, and are scaled by that", decoder_.deep_bits()));
  }
  return found;
}

void FrameReader::read(std::size_t pair, StereoFrame& frame, bool wants_colour) {
  frame.time = index_.pairs[pair][0].time_ns;
  const StoredImage left = index_.load(pair, 0);
  if (index_.eyes == RecordingIndex::Eyes::kSideBySide) {
    const int width = frame.images[0].width();
    if (both_eyes_.width() != 2 * width || both_eyes_.height() != frame.images[0].height()) {
      both_eyes_ = Image(2 * width, frame.images[0].height());
    }
    decoder_.decode(left, both_eyes_);
    for (int y = 0; y < both_eyes_.height(); ++y) {
      std::copy_n(both_eyes_.row(y), width, frame.images[0].row(y));
      std::copy_n(both_eyes_.row(y) + width, width, frame.images[1].row(y));
    }
  } else {
    decoder_.decode(left, frame.images[0]);
    if (index_.eyes == RecordingIndex::Eyes::kTwo) decoder_.decode(index_.load(pair, 1), frame.images[1]);
  }
  if (wants_colour && !frame.colour.empty()) decoder_.decode_colour(left, frame.colour);
}

}  // namespace cairn
