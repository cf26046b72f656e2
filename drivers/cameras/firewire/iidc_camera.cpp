#include "drivers/cameras/firewire/iidc_camera.hpp"

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <span>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

/// A camera sends one packet in each cycle of the bus.
constexpr double kCyclesPerSecond = 8000;
/// The fixed modes leave one cycle in sixteen free.
constexpr double kFixedModeCyclesPerSecond = 7500;
// At S400; S800 doubles both. The second is what all cameras together may send in a cycle, less their headers.
constexpr double kMostPacketBytes = 4096;
constexpr double kMostCycleBytes = 4800;

double hertz(dc1394framerate_t rate) { return 1.875 * (1 << (rate - DC1394_FRAMERATE_1_875)); }

double frame_bytes(const VideoMode& mode) {
  std::uint32_t bits = 0;
  dc1394_get_color_coding_bit_size(mode.coding, &bits);
  return static_cast<double>(mode.width) * mode.height * bits / 8;
}

}  // namespace

std::string VideoMode::text() const {
  constexpr std::array<const char*, DC1394_COLOR_CODING_NUM> kCodings{
      "MONO8", "YUV411", "YUV422", "YUV444", "RGB8", "MONO16", "RGB16", "MONO16S", "RGB16S", "RAW8", "RAW16"};
  const std::string format = fmt::format("{}x{} {}", width, height, kCodings.at(coding - DC1394_COLOR_CODING_MIN));
  if (is_scalable()) return fmt::format("{} in Format 7 mode {}", format, id - DC1394_VIDEO_MODE_FORMAT7_MIN);
  std::vector<double> rates_hz(rates.size());
  std::ranges::transform(rates, rates_hz.begin(), hertz);
  return fmt::format("{} at {} Hz", format, fmt::join(rates_hz, ", "));
}

IidcCamera::~IidcCamera() {
  struct stat before {};
  const bool was_capturing = descriptor_ >= 0 && fstat(descriptor_, &before) == 0;
  if (was_capturing) dc1394_video_set_transmission(handle_, DC1394_OFF);
  const bool has_given_up = was_capturing && dc1394_capture_stop(handle_) == DC1394_IOCTL_FAILURE;
  dc1394_camera_free(handle_);
  // With the camera unplugged, the library gives up before it frees the descriptor and the DMA buffers. A loose cable
  // would pin a few megabytes each time.
  struct stat after {};
  if (has_given_up && fstat(descriptor_, &after) == 0 && after.st_dev == before.st_dev &&
      after.st_ino == before.st_ino) {
    if (ring_ != nullptr) munmap(ring_, ring_bytes_);
    close(descriptor_);
  }
}

std::string IidcCamera::name() const {
  return fmt::format("{} {} ({})", handle_->vendor == nullptr ? "" : handle_->vendor, model(), guid_text(guid()));
}

void IidcCamera::check(dc1394error_t result, std::string_view action) const {
  if (result == DC1394_SUCCESS) return;
  const bool is_known = result >= DC1394_ERROR_MIN && result <= DC1394_ERROR_MAX;
  throw SensorFault(
      fmt::format("{}: cannot {}: {}", name(), action, is_known ? dc1394_error_get_string(result) : "unknown error"),
      "check the cable, and that no other program has the camera");
}

std::uint32_t IidcCamera::read_register(std::uint64_t offset) const {
  std::uint32_t value = 0;
  check(dc1394_get_control_register(handle_, offset, &value), fmt::format("read register {:#x}", offset));
  return value;
}

void IidcCamera::write_register(std::uint64_t offset, std::uint32_t value) {
  check(dc1394_set_control_register(handle_, offset, value), fmt::format("write register {:#x}", offset));
}

dc1394feature_info_t IidcCamera::feature(dc1394feature_t id) const {
  dc1394feature_info_t info{};
  info.id = id;
  check(dc1394_feature_get(handle_, &info), "read its features");
  return info;
}

std::vector<VideoMode> IidcCamera::modes() const {
  dc1394video_modes_t listed{};
  check(dc1394_video_get_supported_modes(handle_, &listed), "list its modes");
  std::vector<VideoMode> modes;
  for (const dc1394video_mode_t id : std::span(listed.modes, listed.num)) {
    if (id == DC1394_VIDEO_MODE_EXIF) continue;
    VideoMode mode{.id = id, .rates = {}};
    std::uint32_t width = 0;
    std::uint32_t height = 0;
    dc1394color_codings_t codings{};
    if (mode.is_scalable()) {
      // Some cameras list a mode that they cannot describe.
      if (dc1394_format7_get_max_image_size(handle_, id, &width, &height) != DC1394_SUCCESS ||
          dc1394_format7_get_color_codings(handle_, id, &codings) != DC1394_SUCCESS) {
        continue;
      }
    } else {
      dc1394framerates_t rates{};
      check(dc1394_get_image_size_from_video_mode(handle_, id, &width, &height), "tell a mode's size");
      check(dc1394_get_color_coding_from_video_mode(handle_, id, codings.codings), "tell a mode's coding");
      check(dc1394_video_get_supported_framerates(handle_, id, &rates), "list its frame rates");
      codings.num = 1;
      mode.rates.assign(rates.framerates, rates.framerates + rates.num);
    }
    mode.width = static_cast<int>(width);
    mode.height = static_cast<int>(height);
    for (const dc1394color_coding_t coding : std::span(codings.codings, codings.num)) {
      mode.coding = coding;
      modes.push_back(mode);
    }
  }
  return modes;
}

double IidcCamera::set_mode(const VideoMode& mode, double rate_hz, const BusShare& share) {
  if (share.is_s800 && handle_->bmode_capable == DC1394_FALSE) {
    throw InputError("camera.s800", name() + " is not a 1394b camera", "set it to false");
  }
  // After a crash the kernel frees the bandwidth, but the camera keeps sending.
  check(dc1394_video_set_transmission(handle_, DC1394_OFF), "stop its transmission");
  if (handle_->bmode_capable == DC1394_TRUE) {
    check(dc1394_video_set_operation_mode(handle_,
                                          share.is_s800 ? DC1394_OPERATION_MODE_1394B : DC1394_OPERATION_MODE_LEGACY),
          "set its operation mode");
  }
  check(dc1394_video_set_iso_speed(handle_, share.is_s800 ? DC1394_ISO_SPEED_800 : DC1394_ISO_SPEED_400),
        "set the bus speed");
  check(dc1394_video_set_mode(handle_, mode.id), "set " + mode.text());
  const double most_packet_bytes =
      std::min(kMostPacketBytes, kMostCycleBytes / share.cameras) * (share.is_s800 ? 2 : 1);
  return mode.is_scalable() ? set_scalable_rate(mode, rate_hz, most_packet_bytes)
                            : set_fixed_rate(mode, rate_hz, most_packet_bytes);
}

double IidcCamera::set_fixed_rate(const VideoMode& mode, double rate_hz, double most_packet_bytes) {
  const double most_hz = std::min(rate_hz, most_packet_bytes * kFixedModeCyclesPerSecond / frame_bytes(mode));
  std::vector<dc1394framerate_t> rates = mode.rates;
  std::erase_if(rates, [&](dc1394framerate_t rate) { return hertz(rate) > most_hz; });
  if (rates.empty()) {
    throw InputError("camera.rate_hz",
                     fmt::format("{} offers {}, and at most {:.3g} Hz is allowed", name(), mode.text(), most_hz),
                     "raise it, or use a smaller image");
  }
  const dc1394framerate_t rate = std::ranges::max(rates);
  check(dc1394_video_set_framerate(handle_, rate), "set the frame rate");
  return hertz(rate);
}

double IidcCamera::set_scalable_rate(const VideoMode& mode, double rate_hz, double most_packet_bytes) {
  const auto set_packets = [&](std::int32_t bytes) {
    check(dc1394_format7_set_roi(handle_, mode.id, mode.coding, bytes, 0, 0, mode.width, mode.height),
          "set " + mode.text());
  };
  set_packets(DC1394_USE_MAX_AVAIL);  // The limits of a packet hold for one size and coding, so those come first.
  std::uint32_t unit_bytes = 0;
  std::uint32_t most_bytes = 0;
  check(dc1394_format7_get_packet_parameters(handle_, mode.id, &unit_bytes, &most_bytes), "tell its packet sizes");
  const double unit = std::max(unit_bytes == 0 ? most_bytes : unit_bytes, 1U);
  const double wanted_units = std::ceil(frame_bytes(mode) / std::ceil(kCyclesPerSecond / rate_hz) / unit);
  const double most_units = std::floor(std::min<double>(most_bytes, most_packet_bytes) / unit);
  const double packet_bytes = std::max(std::min(wanted_units, most_units), 1.0) * unit;
  set_packets(static_cast<std::int32_t>(packet_bytes));
  return lift_rate_limit(kCyclesPerSecond / std::ceil(frame_bytes(mode) / packet_bytes));
}

/// The packets only bound the rate. The camera's own control of it keeps what the last program set.
double IidcCamera::lift_rate_limit(double rate_hz) {
  const dc1394feature_t id = DC1394_FEATURE_FRAME_RATE;
  const dc1394feature_info_t info = feature(id);
  if (info.available == DC1394_FALSE) return rate_hz;
  const bool is_absolute = info.absolute_capable == DC1394_TRUE && info.abs_max > 0;
  if (info.on_off_capable == DC1394_TRUE)
    check(dc1394_feature_set_power(handle_, id, is_absolute ? DC1394_ON : DC1394_OFF), "switch its rate control");
  if (!is_absolute) return rate_hz;
  const float wanted_hz = std::min(static_cast<float>(rate_hz), info.abs_max);
  check(dc1394_feature_set_mode(handle_, id, DC1394_FEATURE_MODE_MANUAL), "set the frame rate");
  check(dc1394_feature_set_absolute_control(handle_, id, DC1394_ON), "set the frame rate");
  check(dc1394_feature_set_absolute_value(handle_, id, wanted_hz), "set the frame rate");
  const double taken_hz = feature(id).abs_value;
  return taken_hz > 0 ? std::min(rate_hz, taken_hz) : rate_hz;
}

void IidcCamera::start() {
  check(dc1394_capture_setup(handle_, kDmaBuffers, DC1394_CAPTURE_FLAGS_DEFAULT), "get bandwidth and buffers");
  descriptor_ = dc1394_capture_get_fileno(handle_);
  check(dc1394_video_set_transmission(handle_, DC1394_ON), "start its transmission");
}

bool IidcCamera::dequeue(dc1394video_frame_t*& frame) {
  frame = nullptr;
  if (dc1394_capture_dequeue(handle_, DC1394_CAPTURE_POLICY_POLL, &frame) != DC1394_SUCCESS) return false;
  if (frame != nullptr && frame->id == 0) {
    ring_ = frame->image;
    ring_bytes_ = static_cast<std::size_t>(frame->total_bytes) * kDmaBuffers;
  }
  return true;
}

bool IidcCamera::enqueue(dc1394video_frame_t* frame) {
  return dc1394_capture_enqueue(handle_, frame) == DC1394_SUCCESS;
}

}  // namespace cairn
