#include "drivers/simulator/stereo_head.hpp"

#include <algorithm>
#include <cmath>

#include "drivers/simulator/image_sensor.hpp"

namespace cairn {
namespace {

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

StereoHead::StereoHead(const StereoRig& rig, double frame_rate_hz, std::uint64_t seed, std::optional<Slab> slab,
                       const SimulatedFaults& faults)
    : rig_(rig),
      frame_period_s_(1 / frame_rate_hz),
      faults_(faults),
      noise_(seed, RandomStream::kImageNoise),
      slab_(std::move(slab)),
      seed_(seed),
      light_{light_image_for(rig.cameras[kLeft]), light_image_for(rig.cameras[kRight])} {
  constexpr std::size_t kDots = 3000;
  if (faults.has_projector) projector_.emplace(rig, kDots, seed);
  if (rig.cameras[kLeft].intrinsics().distortion == Distortion::kEquirectangular) {
    panorama_.emplace(rig.cameras[kLeft].intrinsics());
  } else {
    renderers_.reserve(rig.eyes());
    const Renderer& left = renderers_.emplace_back(rig.cameras[kLeft].intrinsics());
    if (rig.is_stereo()) renderers_.emplace_back(rig.cameras[kRight].intrinsics(), left);
  }
}

void StereoHead::capture(const Scenario& scenario, double time_s, std::array<Image, 2>& images) {
  if (exposure_s_ == 0) {  // The camera has been on for a while before the first frame.
    render(scenario, time_s, 0);
    exposure_s_ = wanted_exposure_s();
  }
  const double shutter_s = std::min({exposure_s_, kMaxShutterS, frame_period_s_});
  render(scenario, time_s, shutter_s);
  for (std::size_t eye = 0; eye < rig_.eyes(); ++eye) {
    expose(light_[eye],
           {.levels_per_light = static_cast<float>(kLevelsPerLightSecond * shutter_s * kSensitivities[eye]),
            .gain = static_cast<float>(exposure_s_ / shutter_s),
            .noise_seed = noise_.bits()},
           images[eye]);
  }
  exposure_s_ *= std::pow(wanted_exposure_s() / exposure_s_, 1 - std::exp(-frame_period_s_ / kExposureLagS));
}

/// The poses of an eye in an exposure about `time_s`. It also puts the lamp, and the slab or the flippers, where they
/// then are.
ShutterPoses StereoHead::place(const Scenario& scenario, std::size_t eye, double time_s, double shutter_s,
                               Passing& passing) const {
  const Pose start = scenario.T_world_body(time_s - shutter_s / 2);
  const Pose middle = scenario.T_world_body(time_s);
  const Pose end = scenario.T_world_body(time_s + shutter_s / 2);
  if (const std::optional<Headlamp>& lamp = scenario.headlamp) {
    passing.headlamp = {middle * lamp->position, middle.rotation * lamp->axis, lamp->intensity};
  }
  const Pose& T_body_camera = rig_.T_body_camera[eye];
  ShutterPoses poses{start * T_body_camera, middle * T_body_camera, end * T_body_camera};
  if (!passing.faces.empty()) {
    const auto T_solid_world = [&](const Pose& T_world_body, double share) {
      const double then_s = time_s + share * shutter_s;
      if (!slab_) return (T_world_body * Flippers::T_body_flippers(then_s)).inverse();
      return slab_->T_world_slab(T_world_body * rig_.T_body_camera[kLeft], then_s).inverse();
    };
    passing.poses = {T_solid_world(start, -0.5) * poses.start, T_solid_world(middle, 0) * poses.middle,
                     T_solid_world(end, 0.5) * poses.end};
  }
  return poses;
}

void StereoHead::render(const Scenario& scenario, double time_s, double shutter_s) {
  const double reach_s = shutter_s / 2 + 1e-3 * (faults_.readout_ms / 2 + std::abs(faults_.right_delay_ms));
  const Pose middle = scenario.T_world_body(time_s);
  const bool has_slab = slab_ && slab_->is_passing(time_s);
  const double thickness = scenario.dust ? DustCloud::thickness(*scenario.dust, time_s) : 0;
  const bool at_rest = same_pose(scenario.T_world_body(time_s - reach_s), scenario.T_world_body(time_s + reach_s)) &&
                       !has_slab && !faults_.has_flippers && thickness == 0;
  if (at_rest && rendered_at_rest_ && same_pose(*rendered_at_rest_, middle)) return;
  rendered_at_rest_ = at_rest ? std::optional(middle) : std::nullopt;

  Passing passing{.extinction_per_m = DustCloud::kExtinctionPerM * thickness};
  if (has_slab) passing.faces = slab_->faces();
  if (faults_.has_flippers) passing.faces = flippers_.faces();
  const auto dots = projector_ ? projector_->cast(scenario.scene.faces, middle) : std::vector<Projector::Dot>();
  for (std::size_t eye = 0; eye < rig_.eyes(); ++eye) {
    const double middle_s = time_s + (eye == kRight ? 1e-3 * faults_.right_delay_ms : 0);
    const ShutterPoses poses = place(scenario, eye, middle_s, shutter_s, passing);
    if (panorama_) return panorama_->render(scenario.scene, poses, light_[eye]);
    Renderer& renderer = renderers_[eye];
    if (faults_.readout_ms == 0) renderer.render(scenario.scene, poses, light_[eye], passing);
    // A rolling shutter is drawn a band of rows at a time, each at the time of its middle.
    for (std::size_t band = 0; faults_.readout_ms != 0 && band < renderer.bands(); ++band) {
      const double below_middle = (Renderer::middle_row(band) + 0.5) / light_[eye].height() - 0.5;
      Passing then = passing;
      const ShutterPoses band_poses =
          place(scenario, eye, middle_s + 1e-3 * faults_.readout_ms * below_middle, shutter_s, then);
      renderer.render(scenario.scene, band_poses, light_[eye], then, band);
    }
    if (projector_) Projector::draw(dots, rig_.cameras[eye].intrinsics(), rig_.T_body_camera[eye], light_[eye]);
    if (thickness > 0) {
      if (!dust_) dust_.emplace(seed_);
      dust_->draw({rig_.cameras[eye].intrinsics(), poses, passing.headlamp, time_s, shutter_s, thickness}, light_[eye]);
    }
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
