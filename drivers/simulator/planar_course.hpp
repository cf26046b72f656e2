#pragma once

#include <vector>

#include "drivers/frame_source.hpp"
#include "drivers/simulator/seeded_random.hpp"

namespace cairn {

/// Herath's simulation (§2.4.1), at feature level: around a level square of 8 m, turning on the spot,
/// among points that are seen up to 10 m away. The camera has his focal length of 150 pixels and runs at 4 Hz. It and
/// the wheels have `kHerathNoise`, and no other fault.
class PlanarCourse final : public FrameSource {
 public:
  static constexpr int kPoints = 450;
  static constexpr double kLapS = 96;

  PlanarCourse(std::uint64_t seed, double baseline_m, double laps = 1, int points = kPoints);

  [[nodiscard]] const SourceDescription& description() const override { return description_; }
  bool read(StereoFrame& frame) override;
  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override;

  /// `T_world_body`. The first frame is at time zero, and at the origin.
  [[nodiscard]] static Pose true_pose(TimeNs time);

 private:
  SourceDescription description_;
  std::vector<Vector3> points_;
  SeededRandom pixel_noise_;
  SeededRandom wheel_noise_;
  std::size_t next_frame_ = 0;
  TimeNs next_sample_;
};

}  // namespace cairn
