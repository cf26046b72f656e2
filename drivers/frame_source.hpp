#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "core/motion/samples.hpp"
#include "core/vision/image.hpp"

namespace cairn {

struct SourceDescription {
  std::string name;  ///< For people: "EuRoC recording in /data/run1".
  StereoRig rig;
  double frame_rate_hz = 0;
  std::size_t frame_count = 0;
  std::optional<ImuCalibration> imu;       ///< Empty if there is none, or it is not to be used.
  std::optional<WheelCalibration> wheels;  ///< Likewise.
  FrontEnd front_end{};
  bool has_colour = false;           ///< See `StereoFrame::colour`.
  std::vector<std::string> notices;  ///< Oddities that were worked around, for the user to read.
  std::array<Image, 2> masks{};      ///< Of what is no part of the scene, as `EstimatorSettings::masks`.
  bool is_verbatim = false;          ///< Its frames are the very steps of a live run, blind ones too: add none.
  RigBelief rig_prior{};             ///< Beyond `rig`, `imu` and `wheels`.

  /// Moves all its sensors, from their body frame to the one that `mounting` takes that to.
  void mount(const Pose& mounting) {
    for (Pose& T_body_camera : rig.T_body_camera) T_body_camera = mounting * T_body_camera;
    if (imu) imu->T_body_imu = mounting * imu->T_body_imu;
    if (wheels) wheels->T_body_wheels = mounting * wheels->T_body_wheels;
  }

  /// One that `FrameSource::read` can fill.
  [[nodiscard]] StereoFrame blank_frame(bool wants_colour = true) const {
    if (!front_end.has_images) return {};
    StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
    if (wants_colour && has_colour)
      frame.colour = colour_image(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
    return frame;
  }
};

/// Where stereo frames come from: a recording, the simulator, or a `LiveCamera`. The first two give them as fast as
/// they are asked for, and may allocate and use files, so the daemon reads them on a thread that stands in for the
/// camera.
class FrameSource {
 public:
  virtual ~FrameSource() = default;

  [[nodiscard]] virtual const SourceDescription& description() const = 0;

  /// Overwrites `frame`, whose images have the rig's size, with the next one. Times strictly increase.
  /// False at the end. Throws `InputError` for an image that cannot be used.
  virtual bool read(StereoFrame& frame) = 0;

  /// Whether the frame last read stands for a step with no image. Only a verbatim source has such.
  [[nodiscard]] virtual bool was_blind() const { return false; }

  /// What `read` has worked around since this was last called.
  virtual std::vector<std::string> take_notices() { return {}; }

  /// Appends the samples not yet given whose stamps are at most `until`, each sensor's in order of time.
  /// It shares no state with `read`, so another thread may call it.
  virtual void read_samples(TimeNs /*until*/, std::vector<ImuSample>& /*imu*/, std::vector<WheelSample>& /*wheels*/) {}
};

}  // namespace cairn
