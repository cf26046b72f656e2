#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "drivers/frame_source.hpp"
#include "drivers/simulator/scene.hpp"

namespace cairn {

class StereoHead;

struct SimulatorOptions {
  std::string scene = "arena";
  std::uint64_t seed = 1;  ///< Chooses the layout, the textures, the rocking and the noise.
  double halt_s = 60;
  double frame_rate_hz = 15;
  double duration_s = 0;  ///< Stop after this long, if the course has not ended by then. 0 for the whole course.
};

/// Renders a robot's drive through a scene, with exact truth. The same options always give the same frames.
class Simulator : public FrameSource {
 public:
  /// The time of the first frame. It is a date, so that code that puts a time in a double is caught out.
  static constexpr TimeNs kStartTime = 1'700'000'000'000'000'000;

  /// Throws `InputError` for an unknown scene or an option out of range.
  explicit Simulator(const SimulatorOptions& options = {});
  ~Simulator() override;

  [[nodiscard]] const SourceDescription& description() const override { return description_; }
  bool read(StereoFrame& frame) override;

  /// `T_world_body`. Safe to call from any thread, also during `read`.
  [[nodiscard]] Pose true_pose(TimeNs time) const;
  [[nodiscard]] const Scene& scene() const { return scenario_.scene; }

 private:
  Scenario scenario_;
  SourceDescription description_;
  std::unique_ptr<StereoHead> head_;
  std::size_t next_frame_ = 0;
};

}  // namespace cairn
