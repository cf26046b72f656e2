// The calls of libdc1394 that reach a bus. Those that only look up a table stay the real library's.

#include <algorithm>
#include <memory>
#include <utility>

#include "tests/stand_in/device.hpp"

using stand_in::Scene;
using stand_in::Settings;

struct __dc1394_t {  // NOLINT(readability-identifier-naming): the library's name.
  bool has_bus;      ///< As it was when the context was made.
};

namespace {

constexpr std::uint64_t kFirstGuid = 0x00b09d0100a01a01;
constexpr std::uint32_t kStocVersion = 0x0403;
constexpr std::uint32_t kVidereShutterSteps = 511;
constexpr std::uint32_t kVidereGainSteps = 48;
constexpr std::uint32_t kPacketUnit = 8;

std::array<Settings, 2> devices;

struct Camera : dc1394camera_t {
  int index = 0;
  int unplugs = 0;
  std::string vendor_text;
  std::string model_text;
  std::unique_ptr<stand_in::Capture> capture;
};

Camera& own(dc1394camera_t* camera) { return *static_cast<Camera*>(camera); }
bool is_videre() { return Scene::get().kind == "videre" || Scene::get().kind == "stoc"; }
bool is_pair() { return Scene::get().kind == "pair"; }
bool is_colour() { return Scene::get().number("colour") != 0; }
dc1394video_mode_t scalable_mode() { return is_pair() ? DC1394_VIDEO_MODE_FORMAT7_0 : DC1394_VIDEO_MODE_FORMAT7_3; }
double hertz(dc1394framerate_t rate) {
  float value = 0;
  dc1394_framerate_as_float(rate, &value);
  return value;
}

dc1394error_t misuse(const std::string& what) {
  Scene::get().log("misuse: " + what);
  return DC1394_FAILURE;
}

/// Runs `action` on the camera's settings, unless it has been unplugged since it was opened.
template <typename Action>
dc1394error_t talk(dc1394camera_t* camera, const Action& action) {
  if (own(camera).unplugs != Scene::get().unplugs_so_far()) return DC1394_FAILURE;
  Settings& settings = devices.at(static_cast<std::size_t>(own(camera).index));
  if constexpr (std::is_void_v<decltype(action(settings))>) {
    action(settings);
    return DC1394_SUCCESS;
  } else {
    return action(settings);
  }
}

template <typename Value>
dc1394error_t set_format(dc1394camera_t* camera, Value Settings::*member, Value value) {
  return talk(camera, [&](Settings& settings) {
    if (settings.is_sending) return misuse("the format was changed during transmission");
    settings.*member = value;
    return DC1394_SUCCESS;
  });
}

std::uint32_t videre_register(std::uint64_t offset, const Settings& settings) {
  // Its firmware is before 6.0, so no feature has its presence bit.
  if (offset == 0xFF004) return 0x0501;
  if (offset == 0x504) return kVidereShutterSteps;
  if (offset == 0x520) return kVidereGainSteps;
  if (offset == 0xFF008) return Scene::get().number("single") != 0 ? 0x000003 : 0x080003;
  if (offset == 0xFF028) return Scene::get().kind == "stoc" ? kStocVersion << 8U | settings.stoc_stored_mode : 0;
  const std::string& text = Scene::get().calibration;
  const auto start = static_cast<std::size_t>(offset - 0xF0800);
  if (start >= 0x1000) misuse("an unknown register was read");
  if (text.empty() || start > text.size()) return 0xFFFFFFFF;
  std::uint32_t quadlet = 0;
  for (std::size_t i = start; i < start + 4; ++i) {
    quadlet = quadlet << 8U | (i < text.size() ? static_cast<unsigned char>(text[i]) : 0U);
  }
  return quadlet;
}

dc1394error_t log_exposure(dc1394camera_t* camera, const Settings& settings) {
  if (!settings.is_shutter_manual) return misuse("the exposure was set in automatic mode");
  Scene::get().log("exposure " + std::to_string(own(camera).index) + " " + std::to_string(settings.shutter) + " " +
                   std::to_string(settings.gain_db));
  return DC1394_SUCCESS;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
dc1394_t* dc1394_new() { return new dc1394_t{Scene::get().has_bus() && !Scene::get().kind.starts_with("v4l2")}; }
void dc1394_free(dc1394_t* context) { delete context; }

dc1394error_t dc1394_camera_enumerate(dc1394_t* context, dc1394camera_list_t** list) {
  const std::uint32_t count = is_pair() ? 2 : 1;
  // The right camera of a pair is listed first.
  *list = new dc1394camera_list_t{context->has_bus && Scene::get().is_plugged_in() ? count : 0,
                                  new dc1394camera_id_t[2]{{0, kFirstGuid + count - 1}, {0, kFirstGuid}}};
  return DC1394_SUCCESS;
}

void dc1394_camera_free_list(dc1394camera_list_t* list) {
  delete[] list->ids;
  delete list;
}

dc1394camera_t* dc1394_camera_new(dc1394_t* context, std::uint64_t guid) {
  const int unplugs = Scene::get().unplugs_so_far();
  if (!context->has_bus || !Scene::get().is_plugged_in()) return nullptr;
  auto* camera = new Camera{};
  camera->guid = guid;
  camera->index = static_cast<int>(guid - kFirstGuid);
  camera->unplugs = unplugs;
  const bool is_bumblebee = Scene::get().kind == "bumblebee";
  camera->vendor_text = is_videre() ? "VIDERE_DESIGN" : (is_bumblebee ? "Point Grey Research" : "Stand-in");
  camera->model_text = is_videre() ? "MDS-STH" : (is_bumblebee ? "Bumblebee2 BB2-03S2" : "IIDC camera");
  camera->vendor = camera->vendor_text.data();
  camera->model = camera->model_text.data();
  camera->vendor_id = is_bumblebee ? 0x00B09D : 0x005505;
  camera->bmode_capable = is_pair() ? DC1394_TRUE : DC1394_FALSE;
  Settings& settings = devices.at(static_cast<std::size_t>(camera->index));
  if (settings.unplugs != unplugs) {
    std::destroy_at(&settings);
    std::construct_at(&settings)->unplugs = unplugs;
  }
  return camera;
}

void dc1394_camera_free(dc1394camera_t* camera) { delete &own(camera); }

dc1394error_t dc1394_get_control_registers(dc1394camera_t* camera, std::uint64_t offset, std::uint32_t* value,
                                           std::uint32_t count) {
  return talk(camera, [&](const Settings& settings) {
    if (count != 1 || is_pair() || (!is_videre() && offset != 0x1040)) return misuse("an unknown register was read");
    const bool shows_tile = is_colour() && settings.scalable_coding == DC1394_COLOR_CODING_RAW16;
    *value = is_videre() ? videre_register(offset, settings) : (shows_tile ? 0x47524247 : 0x59595959);
    return DC1394_SUCCESS;
  });
}

dc1394error_t dc1394_set_control_registers(dc1394camera_t* camera, std::uint64_t offset, const std::uint32_t* value,
                                           std::uint32_t /*count*/) {
  return talk(camera, [&](Settings& settings) {
    const std::string& kind = Scene::get().kind;
    if (kind == "bumblebee" && offset == 0x1048) {
      settings.is_left_first = (*value & 1U) != 0;
    } else if (kind == "stoc" && offset == 0xFF000 && *value == 0x089C0000) {
      settings.stoc_mode = settings.stoc_command;
    } else if (kind == "stoc" && offset == 0xFF000 && (*value & 0xFFF8FFFF) == 0x08900000) {
      settings.stoc_command = *value >> 16U & 7U;
    } else if (kind == "stoc" && offset == 0xFF028 && *value >> 8U == kStocVersion) {
      settings.stoc_stored_mode = *value & 0xFFU;
    } else {
      return misuse("register " + std::to_string(offset) + " was written");
    }
    return DC1394_SUCCESS;
  });
}

dc1394error_t dc1394_video_get_supported_modes(dc1394camera_t* camera, dc1394video_modes_t* modes) {
  return talk(camera, [&](const Settings&) {
    *modes = {2, {DC1394_VIDEO_MODE_640x480_MONO8, scalable_mode()}};
    if (is_pair() && is_colour()) modes->modes[0] = DC1394_VIDEO_MODE_640x480_YUV422;
    if (!is_videre()) return;
    *modes = {3,
              {DC1394_VIDEO_MODE_320x240_YUV422, DC1394_VIDEO_MODE_640x480_YUV422, DC1394_VIDEO_MODE_1280x960_YUV422}};
  });
}

dc1394error_t dc1394_video_get_supported_framerates(dc1394camera_t* camera, dc1394video_mode_t mode,
                                                    dc1394framerates_t* rates) {
  return talk(camera, [&](const Settings&) {
    *rates = {mode == DC1394_VIDEO_MODE_1280x960_YUV422 ? 2U : 4U,
              {DC1394_FRAMERATE_3_75, DC1394_FRAMERATE_7_5, DC1394_FRAMERATE_15, DC1394_FRAMERATE_30}};
  });
}

dc1394error_t dc1394_video_set_operation_mode(dc1394camera_t* camera, dc1394operation_mode_t /*mode*/) {
  return talk(camera, [&](const Settings&) { return is_pair() ? DC1394_SUCCESS : DC1394_FUNCTION_NOT_SUPPORTED; });
}

dc1394error_t dc1394_video_set_iso_speed(dc1394camera_t* camera, dc1394speed_t speed) {
  return set_format(camera, &Settings::speed, speed);
}

dc1394error_t dc1394_video_set_mode(dc1394camera_t* camera, dc1394video_mode_t mode) {
  return set_format(camera, &Settings::mode, mode);
}

dc1394error_t dc1394_video_set_framerate(dc1394camera_t* camera, dc1394framerate_t rate) {
  return set_format(camera, &Settings::rate, rate);
}

dc1394error_t dc1394_video_set_transmission(dc1394camera_t* camera, dc1394switch_t power) {
  return talk(camera, [&](Settings& settings) {
    settings.is_sending = power == DC1394_ON;
    if (power == DC1394_OFF) return DC1394_SUCCESS;
    if (!own(camera).capture) return misuse("transmission was started before the capture was set up");
    own(camera).capture->start_sending();
    return DC1394_SUCCESS;
  });
}

dc1394error_t dc1394_format7_get_max_image_size(dc1394camera_t* camera, dc1394video_mode_t /*mode*/,
                                                std::uint32_t* width, std::uint32_t* height) {
  *width = Scene::get().width;
  *height = Scene::get().height;
  return talk(camera, [](const Settings&) {});
}

dc1394error_t dc1394_format7_get_color_codings(dc1394camera_t* camera, dc1394video_mode_t /*mode*/,
                                               dc1394color_codings_t* codings) {
  *codings = {is_colour() ? 2U : 1U, {DC1394_COLOR_CODING_MONO16, DC1394_COLOR_CODING_RAW16}};
  if (is_pair()) *codings = {1, {is_colour() ? DC1394_COLOR_CODING_RAW8 : DC1394_COLOR_CODING_MONO8}};
  return talk(camera, [](const Settings&) {});
}

dc1394error_t dc1394_format7_get_color_filter(dc1394camera_t* camera, dc1394video_mode_t /*mode*/,
                                              dc1394color_filter_t* filter) {
  *filter = DC1394_COLOR_FILTER_GRBG;
  return talk(camera, [](const Settings&) {});
}

dc1394error_t dc1394_format7_get_packet_parameters(dc1394camera_t* camera, dc1394video_mode_t /*mode*/,
                                                   std::uint32_t* unit, std::uint32_t* most) {
  *unit = kPacketUnit;
  *most = 4096;
  return talk(camera, [](const Settings&) {});
}

dc1394error_t dc1394_format7_set_roi(dc1394camera_t* camera, dc1394video_mode_t mode, dc1394color_coding_t coding,
                                     std::int32_t packet, std::int32_t left, std::int32_t top, std::int32_t width,
                                     std::int32_t height) {
  const Scene& scene = Scene::get();
  if (mode != scalable_mode() || left != 0 || top != 0 || width != scene.number("width") ||
      height != scene.number("height")) {
    return misuse("the region is not the one that there are pixels for");
  }
  const std::uint32_t bytes = packet < 0 ? 4096 : std::clamp<std::uint32_t>(packet, kPacketUnit, 4096);
  set_format(camera, &Settings::scalable_coding, coding);
  return set_format(camera, &Settings::scalable_packet_bytes, bytes - bytes % kPacketUnit);
}

dc1394error_t dc1394_feature_get(dc1394camera_t* camera, dc1394feature_info_t* info) {
  const dc1394feature_t id = info->id;
  *info = {};
  info->id = id;
  const bool is_shutter = id == DC1394_FEATURE_SHUTTER;
  const bool is_rate = id == DC1394_FEATURE_FRAME_RATE;
  if (id == DC1394_FEATURE_WHITE_BALANCE && is_colour()) info->available = DC1394_TRUE;
  if (!is_videre() && (is_shutter || is_rate || id == DC1394_FEATURE_GAIN)) {
    info->available = info->absolute_capable = DC1394_TRUE;
    info->abs_min = is_shutter ? 2e-5F : 0;
    info->abs_max = is_shutter ? 0.033F : is_rate ? 60 : 24;
  }
  return talk(camera,
              [&](const Settings& settings) { info->abs_value = is_rate ? settings.scalable_rate_hz.load() : 0; });
}

dc1394error_t dc1394_feature_set_power(dc1394camera_t* /*camera*/, dc1394feature_t /*id*/, dc1394switch_t /*power*/) {
  return misuse("a feature without a switch was switched");
}

dc1394error_t dc1394_feature_set_mode(dc1394camera_t* camera, dc1394feature_t id, dc1394feature_mode_t mode) {
  return talk(camera, [&](Settings& settings) {
    if (id == DC1394_FEATURE_SHUTTER || id == DC1394_FEATURE_EXPOSURE)
      settings.is_shutter_manual = mode == DC1394_FEATURE_MODE_MANUAL;
  });
}

dc1394error_t dc1394_feature_set_absolute_control(dc1394camera_t* camera, dc1394feature_t id, dc1394switch_t power) {
  return talk(camera, [&](Settings& settings) {
    if (id == DC1394_FEATURE_SHUTTER) settings.is_shutter_absolute = power == DC1394_ON;
  });
}

dc1394error_t dc1394_feature_set_absolute_value(dc1394camera_t* camera, dc1394feature_t id, float value) {
  return talk(camera, [&](Settings& settings) {
    if (id == DC1394_FEATURE_FRAME_RATE) {
      settings.scalable_rate_hz = value;
      return DC1394_SUCCESS;
    }
    if (!settings.is_shutter_absolute) return misuse("an absolute value was set without absolute control");
    if (id == DC1394_FEATURE_GAIN) settings.gain_db = value;
    if (id == DC1394_FEATURE_SHUTTER) settings.shutter = static_cast<stand_in::Nanoseconds>(value * 1e9);
    return log_exposure(camera, settings);
  });
}

dc1394error_t dc1394_feature_set_value(dc1394camera_t* camera, dc1394feature_t id, std::uint32_t value) {
  return talk(camera, [&](Settings& settings) {
    if (!is_videre() || value > (id == DC1394_FEATURE_GAIN ? kVidereGainSteps : kVidereShutterSteps)) {
      return misuse("a raw value is out of range");
    }
    const stand_in::Nanoseconds now = stand_in::monotonic_ns();
    if (now - std::exchange(settings.written_at, now) < 50'000'000) return misuse("two writes came within 50 ms");
    if (id == DC1394_FEATURE_GAIN) settings.gain_db = 22.0 * value / kVidereGainSteps;
    if (id == DC1394_FEATURE_EXPOSURE) {
      settings.shutter = static_cast<stand_in::Nanoseconds>(1e9 / hertz(settings.rate) * value / kVidereShutterSteps);
    }
    return log_exposure(camera, settings);
  });
}

dc1394error_t dc1394_capture_setup(dc1394camera_t* camera, std::uint32_t buffers, std::uint32_t /*flags*/) {
  return talk(camera, [&](Settings& settings) {
    if (own(camera).capture) return DC1394_CAPTURE_IS_RUNNING;
    const Scene& scene = Scene::get();
    dc1394video_frame_t format{};
    format.size[0] = scene.width;
    format.size[1] = scene.height;
    format.color_coding = settings.scalable_coding;
    if (settings.mode != scalable_mode()) {
      dc1394_get_image_size_from_video_mode(camera, settings.mode, &format.size[0], &format.size[1]);
      dc1394_get_color_coding_from_video_mode(camera, settings.mode, &format.color_coding);
    }
    std::uint32_t bits = 0;
    dc1394_get_color_coding_bit_size(format.color_coding, &bits);
    if (format.size[0] != scene.width || format.size[1] != scene.height || bits != (is_pair() ? 8 : 16)) {
      return misuse("the mode is not the one that there are pixels for");
    }
    format.stride = scene.width * bits / 8;
    format.image_bytes = format.stride * scene.height;
    format.packet_size = settings.mode == scalable_mode()
                             ? settings.scalable_packet_bytes
                             : static_cast<std::uint32_t>(format.image_bytes * hertz(settings.rate) / 7200);
    if (settings.speed != DC1394_ISO_SPEED_400 || (format.packet_size + 12) * (is_pair() ? 2 : 1) > 4915) {
      return DC1394_NO_BANDWIDTH;
    }
    format.packets_per_frame = (format.image_bytes + format.packet_size - 1) / format.packet_size;
    format.total_bytes = std::uint64_t{format.packets_per_frame} * format.packet_size;
    format.padding_bytes = static_cast<std::uint32_t>(format.total_bytes - format.image_bytes);
    format.video_mode = settings.mode;
    format.camera = camera;
    scene.log("packets " + std::to_string(format.packets_per_frame));
    own(camera).capture = std::make_unique<stand_in::Capture>(settings, own(camera).index, format, buffers);
    return DC1394_SUCCESS;
  });
}

dc1394error_t dc1394_capture_stop(dc1394camera_t* camera) {
  if (!own(camera).capture) return DC1394_CAPTURE_IS_NOT_SET;
  if (own(camera).unplugs != Scene::get().unplugs_so_far()) return DC1394_IOCTL_FAILURE;
  own(camera).capture->release();
  own(camera).capture.reset();
  return DC1394_SUCCESS;
}

int dc1394_capture_get_fileno(dc1394camera_t* camera) { return own(camera).capture->descriptor(); }

dc1394error_t dc1394_capture_dequeue(dc1394camera_t* camera, dc1394capture_policy_t policy,
                                     dc1394video_frame_t** frame) {
  return own(camera).capture->dequeue(policy, frame);
}

dc1394error_t dc1394_capture_enqueue(dc1394camera_t* camera, dc1394video_frame_t* frame) {
  if (frame->camera != camera) return misuse("a frame was given to another camera");
  return talk(camera, [&](const Settings&) { return own(camera).capture->enqueue(*frame); });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
