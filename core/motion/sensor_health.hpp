#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace cairn {

enum class SensorState : std::uint8_t {
  kAbsent,  ///< Not fitted, or turned off.
  kOk,
  kSilent,      ///< Nothing is coming.
  kLate,        ///< Samples come after the frames that needed them.
  kDisordered,  ///< Stamps repeat or go backwards, or values are not numbers.
  kSaturated,
  kSlipping,  ///< Wheels: they have lately disagreed with the camera, and are ignored.
  kObscured,  ///< A camera: it shows nothing that can be followed.
  kFaulty,    ///< It disagrees with the other sensors, and is ignored, wholly or in part.
};

constexpr std::string_view to_string(SensorState state) {
  constexpr std::array<std::string_view, 9> kNames{"absent",    "ok",       "silent",   "late",  "disordered",
                                                   "saturated", "slipping", "obscured", "faulty"};
  return kNames[static_cast<std::size_t>(state)];
}

/// A passing fault stays in `state` for a second, so that a slow reader sees it. Counts are since the start.
struct SensorHealth {
  SensorState state = SensorState::kAbsent;
  std::string_view advice;  ///< Empty, or a literal that names a fault in the set-up and its remedy.
  std::uint32_t samples = 0;
  std::uint32_t repeated = 0;      ///< Dropped for a stamp already seen.
  std::uint32_t out_of_order = 0;  ///< Put in their place.
  std::uint32_t late = 0;
  std::uint32_t invalid = 0;  ///< Dropped for not being finite, or beyond any sensor's range.
  std::uint32_t saturated = 0;
  std::uint32_t outages = 0;                      ///< Times that it fell silent, or was obscured.
  std::array<std::string_view, 3> more_advice{};  ///< Where it has several faults.

  void advise(std::string_view text) {
    if (advice.empty()) return void(advice = text);
    for (std::string_view& more : more_advice) {
      if (more.empty()) return void(more = text);
    }
  }

  void clear_advice() {
    advice = {};
    more_advice = {};
  }

  [[nodiscard]] std::string all_advice() const {
    std::string all(advice);
    for (const std::string_view more : more_advice) {
      if (!more.empty()) all.append(". Also, ").append(more);
    }
    return all;
  }
};

struct SensorReport {
  std::array<SensorHealth, 2> cameras;  ///< Indexed by `kLeft` and `kRight`.
  SensorHealth imu;
  SensorHealth wheels;
};

}  // namespace cairn
