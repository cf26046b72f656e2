#pragma once

#include <array>
#include <optional>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"
#include "drivers/simulator/dust_cloud.hpp"
#include "drivers/simulator/flippers.hpp"
#include "drivers/simulator/panorama_renderer.hpp"
#include "drivers/simulator/projector.hpp"
#include "drivers/simulator/renderer.hpp"
#include "drivers/simulator/rigs.hpp"
#include "drivers/simulator/seeded_random.hpp"
#include "drivers/simulator/sensor_noise.hpp"
#include "drivers/simulator/slab.hpp"

namespace cairn {

/// Two simulated cameras, or one, with one shutter and one automatic exposure.
class StereoHead {
 public:
  StereoHead(const StereoRig& rig, double frame_rate_hz, std::uint64_t seed, std::optional<Slab> slab = {},
             const SimulatedFaults& faults = {});

  /// Takes the next pair of images, with `time_s` as the middle of the exposure. While the robot stands still only
  /// the noise is drawn anew, so the fixed scene must not change.
  void capture(const Scenario& scenario, double time_s, std::array<Image, 2>& images);

 private:
  void render(const Scenario& scenario, double time_s, double shutter_s);
  ShutterPoses place(const Scenario& scenario, std::size_t eye, double time_s, double shutter_s,
                     Passing& passing) const;
  [[nodiscard]] double wanted_exposure_s() const;

  StereoRig rig_;
  double frame_period_s_;
  SimulatedFaults faults_;
  SeededRandom noise_;
  std::optional<Slab> slab_;
  Flippers flippers_;
  std::uint64_t seed_;
  std::optional<Projector> projector_;
  std::optional<DustCloud> dust_;             ///< Made when it is first seen.
  std::vector<Renderer> renderers_;           ///< One for each eye,
  std::optional<PanoramaRenderer> panorama_;  ///< or else this.
  std::array<LightImage, 2> light_;
  std::optional<Pose> rendered_at_rest_;  ///< Where the body stood for `light_`, if it stood still.
  double exposure_s_ = 0;                 ///< The shutter time times the gain.
};

}  // namespace cairn
