#include "drivers/simulator/stereo_head.hpp"

#include <algorithm>
#include <cmath>

#include "drivers/simulator/image_sensor.hpp"

namespace cairn {
namespace {

constexpr std::uint64_t kNoiseStream = 3;
constexpr double kLevelsPerLightSecond = 70000;  // A well-lit room takes about 3 ms.
constexpr double kWantedMeanLevel = 100;
constexpr double kMaxShutterS = 0.010;  // Beyond this the gain rises instead. A spin smears 5 pixels in this time.
constexpr double kMaxGain = 8;
constexpr double kExposureLagS = 0.4;
constexpr std::array<double, 2> kSensitivities{1, 0.93};

bool same_pose(const Pose& a, const Pose& b) {
  return a.translation == b.translation && a.rotation.coeffs() == b.rotation.coeffs();
}

LightImage light_image_for(const Camera& camera) { return {camera.width(), camera.height()}; }

}  // namespace

StereoRig rescue_robot_rig() {
  const CameraIntrinsics left{
      640, 480, 410.9, 410.4, 322.4, 237.1, Distortion::kRadialTangential, {-0.221, 0.051, 4e-4, -3e-4, 0}};
  const CameraIntrinsics right{
      640, 480, 412.6, 412.3, 316.8, 242.7, Distortion::kRadialTangential, {-0.226, 0.055, -2e-4, 5e-4, 0}};
  const Pose T_body_left = Pose{rotation_exp({0, radians(6), 0}), {0.18, 0.045, 0.25}} * forward_looking_camera();
  const Pose T_left_right{rotation_exp({radians(0.25), radians(-0.4), radians(0.3)}),
                          0.09 * Vector3(1, 0.004, -0.007).normalized()};
  return {{Camera(left), Camera(right)}, {T_body_left, T_body_left * T_left_right}};
}

StereoHead::StereoHead(const StereoRig& rig, double frame_rate_hz, std::uint64_t seed)
    : rig_(rig),
      frame_period_s_(1 / frame_rate_hz),
      noise_(seed, kNoiseStream),
      renderers_{Renderer(rig.cameras[kLeft].intrinsics()), Renderer(rig.cameras[kRight].intrinsics())},
      light_{light_image_for(rig.cameras[kLeft]), light_image_for(rig.cameras[kRight])} {}

void StereoHead::capture(const Scenario& scenario, double time_s, std::array<Image, 2>& images) {
  if (exposure_s_ == 0) {  // The camera has been on for a while before the first frame.
    render(scenario, time_s, 0);
    exposure_s_ = wanted_exposure_s();
  }
  const double shutter_s = std::min({exposure_s_, kMaxShutterS, frame_period_s_});
  render(scenario, time_s, shutter_s);
  for (const std::size_t eye : {kLeft, kRight}) {
    expose(light_[eye],
           {.levels_per_light = static_cast<float>(kLevelsPerLightSecond * shutter_s * kSensitivities[eye]),
            .gain = static_cast<float>(exposure_s_ / shutter_s),
            .noise_seed = noise_.bits()},
           images[eye]);
  }
  exposure_s_ *= std::pow(wanted_exposure_s() / exposure_s_, 1 - std::exp(-frame_period_s_ / kExposureLagS));
}

void StereoHead::render(const Scenario& scenario, double time_s, double shutter_s) {
  const Pose start = scenario.T_world_body(time_s - shutter_s / 2);
  const Pose middle = scenario.T_world_body(time_s);
  const Pose end = scenario.T_world_body(time_s + shutter_s / 2);
  const bool at_rest = same_pose(start, end);
  if (at_rest && rendered_at_rest_ && same_pose(*rendered_at_rest_, middle)) return;
  rendered_at_rest_ = at_rest ? std::optional(middle) : std::nullopt;
  for (const std::size_t eye : {kLeft, kRight}) {
    const Pose& T_body_camera = rig_.T_body_camera[eye];
    renderers_[eye].render(scenario.scene, {start * T_body_camera, middle * T_body_camera, end * T_body_camera},
                           light_[eye]);
  }
}

double StereoHead::wanted_exposure_s() const {
  constexpr int kMeterStepPx = 8;
  const LightImage& light = light_[kLeft];
  double total = 0;
  int count = 0;
  for (int y = kMeterStepPx / 2; y < light.height(); y += kMeterStepPx) {
    for (int x = kMeterStepPx / 2; x < light.width(); x += kMeterStepPx, ++count) total += light.row(y)[x];
  }
  const double levels_per_s = kLevelsPerLightSecond * total / count;
  return kWantedMeanLevel / std::max(levels_per_s, kWantedMeanLevel / (kMaxShutterS * kMaxGain));
}

}  // namespace cairn
