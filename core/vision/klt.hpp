#pragma once

#include <optional>

#include "core/geometry/camera.hpp"
#include "core/vision/pyramid.hpp"

namespace cairn {

struct KltOptions {
  int finest_level = 1;    ///< The anchor patch does the last step at full size.
  int coarsest_level = 4;  ///< A block reaches about three pixels of its level: 48 here.

  /// Without the coarse levels that a guess this close does not need.
  [[nodiscard]] KltOptions within(float radius_px) const {
    KltOptions fewer = *this;
    while (fewer.coarsest_level > finest_level && radius_px <= static_cast<float>(1 << fewer.coarsest_level)) {
      --fewer.coarsest_level;
    }
    return fewer;
  }
};

/// Pyramidal Lucas-Kanade (Herath §3.2.3), inverse compositional, with the block's gain and offset projected out.
/// On each level it minimises the sum over the block of (gain to(x + shift) + offset - from(x))^2.
/// Follows `from_px` into the other pyramid, starting at `guess_px`. Empty if the finest level does not match.
std::optional<Pixel> track_klt(const Pyramid& from, const Pixel& from_px, const Pyramid& to, const Pixel& guess_px,
                               const KltOptions& options);

}  // namespace cairn
