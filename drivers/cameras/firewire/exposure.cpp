#include "drivers/cameras/firewire/exposure.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {
namespace {

constexpr double kUsualGainSpanDb = 12;
constexpr double kVidereGainSpanDb = 22;

}  // namespace

ExposureControl::ExposureControl(IidcCamera& camera, double rate_hz)
    : camera_(camera),
      // Videre's heads have their shutter where IIDC has the aim of the automatic exposure.
      shutter_(take_over(is_videre(camera) && exposure_feature(camera, DC1394_FEATURE_EXPOSURE).available == DC1394_TRUE
                             ? DC1394_FEATURE_EXPOSURE
                             : DC1394_FEATURE_SHUTTER,
                         1000, 1000 / rate_hz)),
      gain_(take_over(DC1394_FEATURE_GAIN, 1, is_videre(camera) ? kVidereGainSpanDb : kUsualGainSpanDb)) {}

ExposureControl::Control ExposureControl::take_over(dc1394feature_t id, double absolute_unit, double raw_span) {
  Control control{.info = exposure_feature(camera_, id), .absolute_unit = absolute_unit, .raw_span = raw_span};
  dc1394feature_info_t& info = control.info;
  if (info.available == DC1394_FALSE) return control;
  dc1394camera_t* const handle = camera_.handle();
  if (info.on_off_capable == DC1394_TRUE) {
    wait_before_command(camera_);
    camera_.check(dc1394_feature_set_power(handle, id, DC1394_ON), "turn on its exposure controls");
  }
  wait_before_command(camera_);
  camera_.check(dc1394_feature_set_mode(handle, id, DC1394_FEATURE_MODE_MANUAL), "set manual exposure");
  const bool is_absolute =
      info.absolute_capable == DC1394_TRUE && info.abs_min < info.abs_max && id != DC1394_FEATURE_EXPOSURE;
  if (info.absolute_capable == DC1394_TRUE) {
    camera_.check(dc1394_feature_set_absolute_control(handle, id, is_absolute ? DC1394_ON : DC1394_OFF),
                  "choose the unit of its exposure");
  }
  info.abs_control = is_absolute ? DC1394_ON : DC1394_OFF;
  return control;
}

double ExposureControl::set(Control& control, double wanted, std::uint32_t least_steps) {
  const dc1394feature_info_t& info = control.info;
  if (info.available == DC1394_FALSE) return 0;
  if (info.abs_control == DC1394_ON) {
    const float value = std::clamp(static_cast<float>(wanted / control.absolute_unit), info.abs_min, info.abs_max);
    camera_.check(dc1394_feature_set_absolute_value(camera_.handle(), info.id, value), "set its exposure");
    return value * control.absolute_unit;
  }
  if (info.max <= info.min) return 0;
  const std::uint32_t range = info.max - info.min;
  const auto steps =
      std::clamp(static_cast<std::uint32_t>(std::lround(wanted / control.raw_span * range)), least_steps, range);
  if (control.written != steps) {
    wait_before_command(camera_);
    camera_.check(dc1394_feature_set_value(camera_.handle(), info.id, info.min + steps), "set its exposure");
    control.written = steps;
  }
  return control.raw_span * steps / range;
}

Exposure ExposureControl::set(const Exposure& wanted) {
  return {.shutter_ms = set(shutter_, wanted.shutter_ms, 1), .gain_db = set(gain_, wanted.gain_db, 0)};
}

}  // namespace cairn
