#include "drivers/cameras/v4l2/v4l2_stream.hpp"

#include <poll.h>
#include <turbojpeg.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "core/geometry/stereo_rig.hpp"
#include "drivers/cameras/head/unpack.hpp"
#include "drivers/monotonic_time.hpp"

namespace cairn {
namespace {

/// A stamp that is older than this is not what it claims to be.
constexpr TimeNs kGreatestAge = 10'000'000'000;

std::uint8_t to_byte(int value) { return static_cast<std::uint8_t>(std::clamp(value, 0, 255)); }

/// By BT.601, in 256ths. Each pair of pixels, in every other row, gives one.
void yuyv_colour(const std::uint8_t* first, std::ptrdiff_t stride, std::span<const std::uint8_t, 256> full_range,
                 Image& colour) {
  for (int y = 0; y < colour.height(); ++y) {
    const std::uint8_t* from = first + 2 * y * stride;
    for (std::uint8_t* to = colour.row(y); to < colour.row(y) + colour.width(); to += 3, from += 4) {
      const int grey = full_range[(from[0] + from[2] + from[stride] + from[stride + 2]) / 4];
      const int blue = from[1] - 128;
      const int red = from[3] - 128;
      to[0] = to_byte(grey + 409 * red / 256);
      to[1] = to_byte(grey - (100 * blue + 208 * red) / 256);
      to[2] = to_byte(grey + 516 * blue / 256);
    }
  }
}

void copy_rows(const std::uint8_t* first, std::ptrdiff_t stride, Image& image) {
  for (int y = 0; y < image.height(); ++y) std::copy_n(first + y * stride, image.width(), image.row(y));
}

}  // namespace

V4l2Stream::V4l2Stream(const V4l2Devices& devices, const HeadMode& mode, const CameraOptions& options)
    : devices_(devices),
      mode_(mode),
      swaps_eyes_(options.swaps_eyes),
      is_bayer_(options.pixels == "bayer"),
      decoder_(tjInitDecompress(), tjDestroy) {
  const v4l2_pix_format& format = devices[0]->format();
  const bool is_full = format.quantization == V4L2_QUANTIZATION_FULL_RANGE ||
                       (format.quantization == V4L2_QUANTIZATION_DEFAULT && format.colorspace == V4L2_COLORSPACE_JPEG);
  for (int level = 0; level < 256; ++level)
    full_range_[level] = to_byte(is_full ? level : ((level - 16) * 255 + 109) / 219);
}

HeadStream::Event V4l2Stream::wait(std::chrono::milliseconds timeout) {
  std::array<pollfd, 2> watched{};
  for (std::size_t i = 0; i < devices_.size(); ++i) {
    // One whose frame waits for its partner is left out.
    watched[i] = {.fd = held_[i].buffer ? -1 : devices_[i]->descriptor(), .events = short{POLLIN}, .revents = 0};
  }
  if (!is_lost_ && poll(watched.data(), devices_.size(), static_cast<int>(timeout.count())) <= 0)
    return Event::kNothing;
  for (std::size_t i = 0; i < devices_.size() && !is_lost_; ++i) {
    is_lost_ = (watched[i].revents & (POLLHUP | POLLERR | POLLNVAL)) != 0;
    if (!is_lost_ && watched[i].revents != 0) fetch(i);
  }
  if (is_lost_) return Event::kLost;
  const Held& last = held_[devices_.size() - 1];
  if (!held_[0].buffer || !last.buffer) return Event::kNothing;
  if (to_seconds(times().skew) * mode_.rate_hz <= 0.5) return Event::kPair;
  give_back(held_[0].stamp < last.stamp ? 0 : 1);  // Its partner was lost.
  return Event::kNothing;
}

void V4l2Stream::fetch(std::size_t device) {
  Held& held = held_[device];
  is_lost_ = !devices_[device]->dequeue(held.buffer);
  if (is_lost_) return;
  // A descriptor that stays readable with no frame must not make a real-time thread spin.
  if (!held.buffer) return std::this_thread::sleep_for(std::chrono::microseconds(500));
  const v4l2_buffer& buffer = *held.buffer;
  held.bytes = devices_[device]->bytes_of(buffer);
  held.arrival = monotonic_now();
  held.stamp = TimeNs{buffer.timestamp.tv_sec} * 1'000'000'000 + TimeNs{buffer.timestamp.tv_usec} * 1000;
  const bool is_monotonic = (buffer.flags & V4L2_BUF_FLAG_TIMESTAMP_MASK) == V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
  if (!is_monotonic || held.stamp > held.arrival || held.stamp < held.arrival - kGreatestAge) held.stamp = held.arrival;

  const v4l2_pix_format& format = devices_[device]->format();
  const std::size_t row_bytes = std::size_t{format.width} * (format.pixelformat == V4L2_PIX_FMT_GREY ? 1 : 2);
  const bool is_whole = format.pixelformat == V4L2_PIX_FMT_MJPEG ||
                        (format.bytesperline >= row_bytes &&
                         held.bytes.size() >= std::size_t{format.bytesperline} * (format.height - 1) + row_bytes);
  if (is_whole && (buffer.flags & V4L2_BUF_FLAG_ERROR) == 0) return;
  is_spoilt_ = true;
  give_back(device);
}

void V4l2Stream::give_back(std::size_t device) {
  if (const auto buffer = std::exchange(held_[device].buffer, std::nullopt))
    is_lost_ |= !devices_[device]->enqueue(*buffer);
}

PairTimes V4l2Stream::times() const {
  const Held& one = held_[0];
  const Held& other = held_[devices_.size() - 1];
  return {one.stamp + (other.stamp - one.stamp) / 2, std::max(one.arrival, other.arrival),
          std::abs(one.stamp - other.stamp)};
}

V4l2Stream::Place V4l2Stream::place_of(std::size_t eye) const {
  const int second = (eye == kRight) != swaps_eyes_ ? 1 : 0;
  return {.device = mode_.layout == EyeLayout::kTwoDevices ? static_cast<std::size_t>(second) : 0,
          .x = mode_.layout == EyeLayout::kSideBySide ? second * mode_.eye_width() : 0,
          .y = mode_.layout == EyeLayout::kStacked ? second * mode_.eye_height() : 0};
}

/// V4L2 lets a sensor of 10 or 12 bits leave the upper ones unused. A few hot pixels do not count.
void V4l2Stream::unpack_deep(const std::uint8_t* first, std::ptrdiff_t stride, Image& image) {
  for (const int most_hot = image.width() * image.height() / 200;; deep_bits_ += 2) {
    const int shift = deep_bits_ - 8;
    const int width = image.width();
    int hot = 0;
    for (int y = 0; y < image.height(); ++y) {
      const std::uint8_t* const from = first + y * stride;
      std::uint8_t* const to = image.row(y);
      for (int x = 0; x < width; ++x) {
        const int value = (from[2 * x] + 256 * from[2 * x + 1]) >> shift;
        hot += value > 255 ? 1 : 0;
        to[x] = to_byte(value);
      }
    }
    if (hot <= most_hot) return;
  }
}

void V4l2Stream::unpack(std::size_t eye, StereoFrame& frame) {
  const Place place = place_of(eye);
  const std::uint32_t format = mode_.mode.format;
  const auto stride = static_cast<std::ptrdiff_t>(devices_[place.device]->format().bytesperline);
  const std::uint8_t* const first =
      held_[place.device].bytes.data() + place.y * stride + place.x * (format == V4L2_PIX_FMT_GREY ? 1 : 2);
  Image& image = frame.images[eye];
  if (format == V4L2_PIX_FMT_GREY) return unpack_single(first, stride, is_bayer_, image);
  if (format == V4L2_PIX_FMT_Y16) return unpack_deep(first, stride, image);
  if (format == V4L2_PIX_FMT_Y8I) {
    if ((eye == kRight) == swaps_eyes_) unpack_interleaved(first, stride, is_bayer_, image, frame.images[1 - eye]);
    return;
  }
  for (int y = 0; y < image.height(); ++y) {
    std::uint8_t* const to = image.row(y);
    for (int x = 0, width = image.width(); x < width; ++x) to[x] = full_range_[first[y * stride + 2 * x]];
  }
  if (eye == kLeft && !frame.colour.empty()) yuyv_colour(first, stride, full_range_, frame.colour);
}

bool V4l2Stream::decode(std::size_t eye, StereoFrame& frame) {
  const Place place = place_of(eye);
  const std::span<const std::uint8_t> jpeg = held_[place.device].bytes;
  const auto decompress = [&](std::vector<std::uint8_t>& pixels, int width, int height, TJPF format) {
    pixels.resize(static_cast<std::size_t>(width) * height * tjPixelSize[format]);
    // Many cameras pad their data, which is harmless.
    return tjDecompress2(decoder_.get(), jpeg.data(), jpeg.size(), pixels.data(), width, 0, height, format, 0) == 0 ||
           std::string_view(tjGetErrorStr2(decoder_.get())).find("extraneous bytes") != std::string_view::npos;
  };
  int width = 0;
  int height = 0;
  if (int unused = 0;
      tjDecompressHeader3(decoder_.get(), jpeg.data(), jpeg.size(), &width, &height, &unused, &unused) != 0 ||
      width != mode_.mode.width || height != mode_.mode.height) {
    return false;
  }
  if ((eye == kLeft || mode_.layout == EyeLayout::kTwoDevices) && !decompress(grey_, width, height, TJPF_GRAY))
    return false;
  copy_rows(&grey_[static_cast<std::size_t>(place.y) * width + place.x], width, frame.images[eye]);
  if (eye == kRight || frame.colour.empty()) return true;
  const int half = (width + 1) / 2;
  if (!decompress(colour_, half, (height + 1) / 2, TJPF_RGB)) return false;
  copy_rows(&colour_[3 * (static_cast<std::size_t>(place.y / 2) * half + place.x / 2)], std::ptrdiff_t{3} * half,
            frame.colour);
  return true;
}

bool V4l2Stream::take(StereoFrame& frame) {
  bool is_sound = true;
  for (const std::size_t eye : {kLeft, kRight}) {
    if (mode_.mode.format == V4L2_PIX_FMT_MJPEG) {
      is_sound = is_sound && decode(eye, frame);
    } else {
      unpack(eye, frame);
    }
  }
  for (std::size_t i = 0; i < devices_.size(); ++i) give_back(i);
  if (!is_sound) is_spoilt_ = true;
  return is_sound;
}

}  // namespace cairn
