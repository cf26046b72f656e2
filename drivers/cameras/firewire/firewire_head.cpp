#include "drivers/cameras/firewire/firewire_head.hpp"

#include <fmt/core.h>
#include <fmt/format.h>
#include <algorithm>
#include <tuple>
#include <utility>

#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

using Cameras = std::vector<std::unique_ptr<IidcCamera>>;

/// The size that Cairn is made for, where a head's modes all show the same view.
constexpr int kUsualWidth = 640;

bool is_stereo(const IidcCamera& camera) { return is_videre_head(camera) || is_bumblebee(camera); }

std::string names_of(const Cameras& cameras) {
  std::vector<std::string> names;
  for (const auto& camera : cameras) names.push_back(camera->name());
  return fmt::format("{}", fmt::join(names, " and "));
}

Cameras choose_cameras(const std::vector<std::uint64_t>& guids) {
  Cameras found = find_cameras();
  if (found.empty()) throw no_camera_fault();
  const std::string names = names_of(found);
  if (guids.empty()) {
    std::erase_if(found, [](const auto& camera) { return !is_stereo(*camera); });
    if (found.size() == 1) return found;
    if (found.empty()) {
      throw SensorFault("there is no stereo head on the bus, only " + names,
                        "plug it in, or for two separate cameras set camera.guids: [LEFT, RIGHT]");
    }
    throw InputError("camera.guids", "the bus has several stereo heads: " + names_of(found), "name one of them");
  }
  Cameras chosen;
  for (const std::uint64_t guid : guids) {
    const auto match =
        std::ranges::find_if(found, [&](const auto& camera) { return camera && camera->guid() == guid; });
    if (match == found.end()) {
      throw SensorFault(fmt::format("camera {} is not on the bus, which has {}", guid_text(guid), names),
                        "check its cable, and camera.guids");
    }
    chosen.push_back(std::move(*match));
  }
  for (const auto& camera : chosen) {
    if (is_stereo(*camera) == (chosen.size() == 1)) continue;
    throw InputError("camera.guids",
                     camera->name() + (is_stereo(*camera) ? " is a stereo head by itself" : " is not a stereo head"),
                     "name one head, or two separate cameras with the left one first");
  }
  return chosen;
}

Calibration stored_calibration(const FirewireHead& head) {
  const std::string text = head.stored_calibration();
  if (text.empty()) {
    throw InputError(head.name(), "it holds no calibration that Cairn can read",
                     "pass one with --calib, or set calibration.files");
  }
  return parse_head_calibration("the calibration in " + head.name(), text);
}

}  // namespace

FirewireHead::FirewireHead(CameraOptions options)
    : options_(std::move(options)), cameras_(choose_cameras(options_.guids)) {
  if (cameras_.size() == 1) kind_ = is_videre_head(*cameras_[0]) ? Kind::kVidere : Kind::kBumblebee;
}

std::string FirewireHead::name() const { return names_of(cameras_); }

std::vector<std::uint64_t> FirewireHead::guids() const {
  std::vector<std::uint64_t> guids(cameras_.size());
  std::ranges::transform(cameras_, guids.begin(), &IidcCamera::guid);
  return guids;
}

std::string FirewireHead::stored_calibration() const {
  return kind_ == Kind::kVidere ? read_videre_calibration(*cameras_[0]) : "";
}

bool FirewireHead::carries_pairs(const VideoMode& mode) const {
  if (kind_ == Kind::kVidere) return mode.coding == DC1394_COLOR_CODING_YUV422;
  if (kind_ == Kind::kPair) return mode.coding == DC1394_COLOR_CODING_MONO8 || mode.coding == DC1394_COLOR_CODING_RAW8;
  return mode.id == DC1394_VIDEO_MODE_FORMAT7_3 &&
         (mode.coding == DC1394_COLOR_CODING_RAW16 || mode.coding == DC1394_COLOR_CODING_MONO16);
}

VideoMode FirewireHead::choose_mode(int calibrated_width, int calibrated_height) const {
  std::vector<VideoMode> modes = cameras_[0]->modes();
  const std::vector<VideoMode> others = cameras_.size() == 1 ? modes : cameras_[1]->modes();
  std::erase_if(modes, [&](const VideoMode& mode) {
    return !carries_pairs(mode) || std::ranges::none_of(others, [&](const VideoMode& other) {
      return std::tie(mode.id, mode.coding, mode.width, mode.height) ==
             std::tie(other.id, other.coding, other.width, other.height);
    });
  });
  std::vector<std::string> offered(modes.size());
  std::ranges::transform(modes, offered.begin(), &VideoMode::text);

  std::erase_if(modes, [&](const VideoMode& mode) {
    return mode.width * calibrated_height != mode.height * calibrated_width ||
           (options_.width != 0 && mode.width != options_.width);
  });
  if (modes.empty()) {
    throw InputError(
        name(),
        fmt::format("it has no stereo mode {}in the shape of the calibration's {}x{} (it has {})",
                    options_.width == 0 ? "" : fmt::format("{} pixels wide ", options_.width), calibrated_width,
                    calibrated_height, offered.empty() ? "none" : fmt::format("{}", fmt::join(offered, "; "))),
        "calibrate at one of those sizes, and check camera.width");
  }
  // On other cameras a smaller mode may be a crop, to which the calibration cannot be scaled.
  const int best_width = kind_ == Kind::kVidere ? kUsualWidth : calibrated_width;
  return *std::ranges::min_element(modes, {}, [&](const VideoMode& mode) {
    const bool is_less_usual = mode.coding == DC1394_COLOR_CODING_MONO16 || mode.coding == DC1394_COLOR_CODING_RAW8;
    return std::tuple(std::abs(mode.width - best_width), mode.is_scalable(), is_less_usual);
  });
}

std::string_view FirewireHead::read_tile(const VideoMode& mode) const {
  if (options_.pixels == "mono") return {};
  const IidcCamera& camera = *cameras_[0];
  if (kind_ == Kind::kVidere)
    return camera.feature(DC1394_FEATURE_WHITE_BALANCE).available == DC1394_TRUE ? "GRBG" : "";
  if (is_point_grey(camera)) return read_point_grey_tile(camera);
  dc1394color_filter_t filter{};
  if (mode.coding != DC1394_COLOR_CODING_RAW8 ||
      dc1394_format7_get_color_filter(camera.handle(), mode.id, &filter) != DC1394_SUCCESS) {
    return {};
  }
  const auto index = static_cast<std::size_t>(filter - DC1394_COLOR_FILTER_MIN);
  return index < kBayerTiles.size() ? kBayerTiles[index] : "";
}

void FirewireHead::configure(const VideoMode& mode) {
  const BusShare share{.is_s800 = options_.is_s800, .cameras = static_cast<int>(cameras_.size())};
  const double rate_hz = cameras_[0]->set_mode(mode, options_.rate_hz, share);
  if (kind_ == Kind::kPair && std::abs(cameras_[1]->set_mode(mode, options_.rate_hz, share) / rate_hz - 1) > 1e-3) {
    throw InputError("camera.rate_hz", name() + " do not come to the same rate", "give one that both cameras have");
  }
  if (kind_ == Kind::kBumblebee) request_bumblebee_right_byte_first(*cameras_[0]);
  const std::string_view tile = read_tile(mode);
  const bool seems_bayer = !tile.empty() || mode.coding == DC1394_COLOR_CODING_RAW8;
  format_ = {.width = mode.width,
             .height = mode.height,
             .rate_hz = rate_hz,
             .is_bayer = options_.pixels == "auto" ? seems_bayer : options_.pixels == "bayer",
             .tile = tile,
             .is_right_first = (kind_ != Kind::kPair) != options_.swaps_eyes};
  for (const auto& camera : cameras_) exposure_controls_.emplace_back(*camera, rate_hz);
  if (kind_ == Kind::kVidere) request_videre_raw_pair(*cameras_[0]);
}

HeadStream& FirewireHead::start() {
  for (const auto& camera : cameras_) camera->start();
  stream_ = std::make_unique<PairStream>(cameras_, format_);
  return *stream_;
}

Exposure FirewireHead::expose(const Exposure& exposure) {
  Exposure taken;
  for (ExposureControl& control : exposure_controls_) taken = control.set(exposure);
  return taken;
}

CalibratedMode calibrate_head(const FirewireHead& head, const std::optional<Calibration>& given,
                              const CameraOptions& options) {
  Calibration calibration = given ? *given : stored_calibration(head);
  const int width = calibration.lenses[kLeft].width;
  const int height = calibration.lenses[kLeft].height;
  if (width == 0) {
    throw InputError(calibration.files[kLeft], "it does not say what size of image it is for",
                     "add image_width and image_height, or a resolution");
  }
  CalibratedMode result{.mode = head.choose_mode(width, height),
                        .rig = {},
                        .origin = calibration.files[kLeft],
                        .notices = calibration.notices};
  if (result.mode.width != width) {
    result.notices.push_back(fmt::format("the calibration was made at {}x{}, and is scaled to {}x{}", width, height,
                                         result.mode.width, result.mode.height));
    calibration.scale_to(result.mode.width, result.mode.height);
  }
  for (Pose& T_body_camera : calibration.T_body_camera) T_body_camera = head_mounting(options) * T_body_camera;
  result.rig = calibration.rig();
  return result;
}

}  // namespace cairn
