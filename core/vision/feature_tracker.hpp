#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {

constexpr float kAnyRadiusPx = 1000;

/// Finds features in frames, and knows nothing of poses. It remembers how each feature looks in a slot that the
/// caller chooses. No call allocates.
class FeatureTracker {
 public:
  virtual ~FeatureTracker() = default;

  /// `frame` is in use until the next call of `begin`.
  virtual void begin(const StereoFrame& frame) = 0;

  /// Has new features matched across the eyes by this rig from now on. It differs a little from the first.
  virtual void use_rig(const StereoRig& /*rig*/) {}

  /// Makes this eye's view of the current frame the one that `follow` starts from.
  virtual void keep(std::size_t eye) = 0;

  /// Follows a feature that lay at `last_px` in the kept view, into either eye. The guess may be `radius_px` off,
  /// up to tens of pixels; a smaller radius takes less work.
  virtual std::optional<Sighting> follow(std::size_t slot, std::size_t eye, const Pixel& last_px, const Sighting& guess,
                                         float radius_px) = 0;

  /// Looks for a feature within a few pixels of the guess, however long ago it was last seen.
  virtual std::optional<Sighting> find(std::size_t slot, std::size_t eye, const Sighting& guess) = 0;

  /// Places for new features, best first, spread as if for `features` in all. Valid until the next call.
  virtual std::span<const Pixel> detect(std::size_t eye, std::span<const Pixel> taken, int features) = 0;

  /// How many distinct features this eye shows, to tell whether it is covered.
  virtual int count_clear_features(std::size_t eye, int features) = 0;

  /// Puts a place that `detect` gave into `slot`, and returns its trustworthy match in the other eye, if any.
  virtual std::optional<Sighting> start(std::size_t slot, std::size_t eye, const Pixel& pixel) = 0;

  /// Which point is in `slot`. A front end with no images must tell, or no place can be recognised.
  [[nodiscard]] virtual std::int64_t listed_id(std::size_t /*slot*/) const { return 0; }
};

}  // namespace cairn
