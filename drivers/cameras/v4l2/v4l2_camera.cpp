#include "drivers/cameras/v4l2/v4l2_camera.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "drivers/input_error.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

/// The size that Cairn is made for, and the least that it takes.
constexpr int kUsualEyeWidth = 640;
constexpr int kLeastEyeSide = 64;

/// No single camera's image is as wide as this for its height.
constexpr double kLeastPairAspect = 2.2;

std::vector<EyeLayout> layouts_of(const V4l2Mode& mode, std::size_t devices, const std::string& asked,
                                  bool has_calibration) {
  if (mode.format == V4L2_PIX_FMT_Y8I)
    return devices == 1 && asked == "auto" ? std::vector{EyeLayout::kInterleaved} : std::vector<EyeLayout>();
  if (devices == 2) return {EyeLayout::kTwoDevices};
  if (asked != "auto") return {asked == "stacked" ? EyeLayout::kStacked : EyeLayout::kSideBySide};
  if (mode.width >= kLeastPairAspect * mode.height) return {EyeLayout::kSideBySide};
  if (mode.height > mode.width) return {EyeLayout::kStacked};
  return has_calibration ? std::vector{EyeLayout::kSideBySide, EyeLayout::kStacked} : std::vector<EyeLayout>();
}

/// Another size may be a crop, so the calibration is scaled only if the user asks for that size.
bool fits(const HeadMode& mode, const Calibration& calibration, bool may_scale) {
  const auto is_same = [&](const CameraIntrinsics& lens) {
    return lens.width == mode.eye_width() && lens.height == mode.eye_height();
  };
  if (!calibration.modes.empty())
    return std::ranges::any_of(calibration.modes, [&](const LensPair& pair) { return is_same(pair.lenses[kLeft]); });
  const CameraIntrinsics& lens = calibration.lenses[kLeft];
  return is_same(lens) || (may_scale && lens.width * mode.eye_height() == lens.height * mode.eye_width());
}

/// The fastest up to `most_hz`, or else the slowest.
HeadMode at_best_rate(V4l2Mode mode, EyeLayout layout, double most_hz) {
  constexpr double kRounding = 1.01;
  if (mode.intervals.empty()) mode.intervals = {{1000, static_cast<std::uint32_t>(1000 * most_hz)}};
  const v4l2_fract best = *std::ranges::min_element(mode.intervals, {}, [&](const v4l2_fract& interval) {
    return std::pair(hertz_of(interval) > kRounding * most_hz, std::abs(hertz_of(interval) - most_hz));
  });
  mode.intervals = {best};
  return {std::move(mode), layout, hertz_of(best)};
}

bool offers(const V4l2Device& device, const V4l2Mode& mode) {
  return std::ranges::any_of(device.modes(), [&](const V4l2Mode& own) {
    return own.format == mode.format && own.width == mode.width && own.height == mode.height;
  });
}

std::string names_of(const V4l2Devices& devices) {
  std::vector<std::string> names(devices.size());
  std::ranges::transform(devices, names.begin(), &V4l2Device::name);
  return fmt::format("{}", fmt::join(names, " and "));
}

V4l2Devices choose_devices(const CameraOptions& options, const std::optional<Calibration>& calibration) {
  if (options.devices.size() > 2)
    throw InputError("camera.devices", "it names over two", "name one head, or the left and the right camera");
  V4l2Devices devices;
  for (const std::filesystem::path& path : options.devices) devices.push_back(std::make_unique<V4l2Device>(path));
  if (!devices.empty()) return devices;
  devices = find_v4l2_devices();
  const std::string names = names_of(devices);
  // One that is plainly a head is kept even if nothing of it fits, so that the user is told why.
  std::erase_if(devices, [&](const auto& device) {
    return stereo_modes({&device, 1}, options, calibration).empty() && stereo_modes({&device, 1}, {}, {}).empty();
  });
  if (devices.empty()) {
    throw SensorFault("there is no stereo head, only " + names,
                      "plug it in, or for two cameras set camera.devices: [LEFT, RIGHT]");
  }
  if (devices.size() > 1)
    throw InputError("camera.devices", "there are several stereo heads: " + names_of(devices), "name one of them");
  return devices;
}

/// What a device is known by when it comes back, perhaps under another number.
struct Identity {
  std::filesystem::path path;
  std::string model;
  std::string port;
};

std::unique_ptr<V4l2Device> find_again(const Identity& known, const V4l2Mode& mode) {
  if (std::error_code ignored; std::filesystem::is_symlink(known.path, ignored)) {
    auto device = std::make_unique<V4l2Device>(known.path);
    if (device->model() == known.model) return device;
  }
  for (auto& device : find_v4l2_devices()) {
    if (device->model() == known.model && device->port() == known.port && offers(*device, mode))
      return std::move(device);
  }
  throw SensorFault(fmt::format("{} is not at {}", known.model, known.port), "check its cable");
}

class V4l2Head final : public CameraHead {
 public:
  V4l2Head(V4l2Devices devices, const HeadMode& mode, const CameraOptions& options)
      : devices_(std::move(devices)), mode_(mode), options_(options) {
    for (const auto& device : devices_) {
      if (const double rate_hz = device->set_mode(mode.mode); rate_hz > 0) mode_.rate_hz = rate_hz;
      has_shutter_ = device->take_over_exposure() && has_shutter_;
    }
  }

  [[nodiscard]] double rate_hz() const { return mode_.rate_hz; }
  [[nodiscard]] bool has_shutter() const { return has_shutter_; }
  [[nodiscard]] bool has_colour() const {
    return options_.pixels == "auto" &&
           (mode_.mode.format == V4L2_PIX_FMT_YUYV || mode_.mode.format == V4L2_PIX_FMT_MJPEG);
  }

  Exposure expose(const Exposure& exposure) override {
    Exposure taken;
    for (const auto& device : devices_) taken = device->expose(exposure);
    return taken;
  }

  HeadStream& start() override {
    for (const auto& device : devices_) device->start();
    V4l2Stream& stream = stream_.emplace(devices_, mode_, options_);
    if (mode_.mode.format != V4L2_PIX_FMT_MJPEG) return stream;
    StereoFrame blank(mode_.eye_width(), mode_.eye_height());
    if (has_colour()) blank.colour = colour_image(mode_.eye_width(), mode_.eye_height());
    decoded_ = decode_ahead(stream, blank);
    return *decoded_;
  }

  std::string take_complaint() override {
    return stream_ && stream_->take_spoilt()
               ? "frames come short or corrupt; try another cable or port, or a lower rate"
               : "";
  }

 private:
  V4l2Devices devices_;
  HeadMode mode_;
  CameraOptions options_;
  bool has_shutter_ = true;
  std::optional<V4l2Stream> stream_;
  std::unique_ptr<HeadStream> decoded_;
};

}  // namespace

std::vector<HeadMode> stereo_modes(std::span<const std::unique_ptr<V4l2Device>> devices, const CameraOptions& options,
                                   const std::optional<Calibration>& calibration) {
  std::vector<HeadMode> found;
  for (const V4l2Mode& mode : devices.front()->modes()) {
    if (!offers(*devices.back(), mode) || (options.format != "auto" && options.format != mode.format_name())) continue;
    for (const EyeLayout layout : layouts_of(mode, devices.size(), options.layout, calibration.has_value())) {
      const HeadMode head = at_best_rate(mode, layout, options.rate_hz);
      if (std::min(head.eye_width(), head.eye_height()) < kLeastEyeSide) continue;
      if ((options.width == 0 || head.eye_width() == options.width) &&
          (!calibration || fits(head, *calibration, options.width != 0)))
        found.push_back(head);
    }
  }
  std::ranges::stable_sort(found, {}, [&](const HeadMode& head) {
    return std::tuple(std::abs(head.eye_width() - kUsualEyeWidth), std::round(std::abs(head.rate_hz - options.rate_hz)),
                      head.mode.format == V4L2_PIX_FMT_MJPEG, head.mode.format == V4L2_PIX_FMT_Y16);
  });
  return found;
}

V4l2Choice::V4l2Choice(const CameraOptions& options, const std::optional<Calibration>& calibration)
    : devices(choose_devices(options, calibration)), name(names_of(devices)) {
  const std::vector<HeadMode> modes = stereo_modes(devices, options, calibration);
  if (!modes.empty()) {
    mode = modes.front();
    return;
  }
  std::vector<std::string> offered(devices[0]->modes().size());
  std::ranges::transform(devices[0]->modes(), offered.begin(), &V4l2Mode::text);
  const std::string size = calibration ? fmt::format(" of the calibration's {}x{}", calibration->lenses[kLeft].width,
                                                     calibration->lenses[kLeft].height)
                                       : "";
  throw InputError(name,
                   fmt::format("it has no mode with two eyes{} (it has {})", size,
                               offered.empty() ? "none" : fmt::format("{}", fmt::join(offered, "; "))),
                   "calibrate at one of those sizes, and check camera.width, camera.layout and camera.format");
}

std::unique_ptr<LiveCamera> open_v4l2_camera(const CameraOptions& options,
                                             const std::optional<Calibration>& calibration) {
  if (!calibration)
    throw InputError("--calib", "a V4L2 camera holds no calibration", "make one with 'cairn calibrate v4l2'");
  V4l2Choice choice(options, calibration);
  std::vector<Identity> identities;
  for (const auto& device : choice.devices) {
    const bool is_link = std::filesystem::is_symlink(device->path());
    identities.push_back({is_link ? device->path() : stable_name(device->path(), choice.devices.size() == 2),
                          device->model(), device->port()});
  }
  Calibration fitted = *calibration;
  fitted.fit_to(choice.mode.eye_width(), choice.mode.eye_height(), choice.name);
  auto head = std::make_unique<V4l2Head>(std::move(choice.devices), choice.mode, options);

  SourceDescription description;
  description.name = fmt::format("{} in {}", choice.name, choice.mode.mode.format_name());
  description.rig = fitted.rig();
  description.mount(head_mounting(options));
  description.frame_rate_hz = head->rate_hz();
  description.has_colour = head->has_colour();
  description.notices = fitted.notices;
  if (!head->has_shutter()) description.notices.push_back(choice.name + kNoShutterNotice);
  if (options.pixels == "bayer" && choice.mode.mode.format != V4L2_PIX_FMT_GREY &&
      choice.mode.layout != EyeLayout::kInterleaved)
    description.notices.emplace_back("camera.pixels: bayer is ignored, as it is only for the formats grey and y8i");
  const auto reopen = [identities, mode = choice.mode, options] {
    V4l2Devices devices;
    for (const Identity& known : identities) devices.push_back(find_again(known, mode.mode));
    return std::make_unique<V4l2Head>(std::move(devices), mode, options);
  };
  return make_live_camera(
      {description, std::move(head), reopen, "check its cable, and that its port gives enough power"}, options);
}

}  // namespace cairn
