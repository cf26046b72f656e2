#pragma once

#include <vector>

#include "core/motion/hearing.hpp"

namespace cairn {

/// Which directions, along the body's axes, an accelerometer may call up without proof.
struct Upright {
  Vector3 camera_up = Vector3::UnitZ();

  [[nodiscard]] bool allows(const Vector3& force) const;
};

/// Looks for the simplest way to read a sensor with which it agrees with the camera. A mend must pass the very test
/// that the sensor failed, on motion that would have shown up its rivals. Allocates only when it is made.
class Mender {
 public:
  struct Found {
    Mend mend;
    Agreement agreement;
  };

  explicit Mender(const Upright& upright) : upright_(upright) { turns_.reserve(kClockSteps); }

  /// Each takes the intervals since the fault began. A sensor that `is_new` may have any gain. One that has agreed
  /// before may only have changed by an exact unit or an exchange of axes, since its finer errors have been learnt.
  std::optional<Found> mend_gyro(const RawSamples& raw, std::span<const SeenMotion> record, const Mend& present,
                                 bool is_new);
  [[nodiscard]] std::optional<Found> mend_accel(const RawSamples& raw, std::span<const SeenMotion> record,
                                                const Mend& present, const Mend& gyro, bool is_new) const;
  static std::optional<Found> mend_wheels(const RawSamples& raw, std::span<const SeenMotion> record,
                                          const Mend& present, bool is_new);

  /// Empty unless the sensor, so read, agrees with all of `record`, and has something to say of most of it.
  static std::optional<Found> try_mend(Channel channel, const RawSamples& raw, std::span<const SeenMotion> record,
                                       const Mend& mend);

 private:
  static constexpr TimeNs kClockStep = 20'000'000;  ///< `Agreement` finds the rest.
  static constexpr std::size_t kClockSteps = 2048;

  std::array<TimeNs, 2> likeliest_offsets(const RawSamples& raw, std::span<const SeenMotion> record,
                                          const Mend& present);

  Upright upright_;
  std::vector<Vector3> turns_;  ///< The gyro's integral, at each step of its clock.
};

}  // namespace cairn
