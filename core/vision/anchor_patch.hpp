#pragma once

#include <optional>

#include "core/vision/kernels/patch_kernels.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {

struct AnchorPatchOptions {
  int max_iterations = 8;
  float settled_px = 0.03F;
  float min_correlation = 0.8F;  ///< Less lets through patches that dust or blur has half hidden.
  float max_shift_px = 4;        ///< From the guess. Further than this it is another piece of texture.
  float max_stretch = 2;         ///< Or squeeze. Beyond it the patch no longer shows the same detail.
  /// Holds the warp near the guess where the texture says little: (4 grey levels / 5% of stretch)^2.
  float warp_stiffness = 6400;
  /// Smoothing, sampling and blur spread an error over about this many pixels, which then count as one.
  float pixels_per_error = 12;
};

/// How a feature looked when first seen. Aligning every later image to this, and not to the image before, keeps
/// the feature from drifting. The method is inverse compositional alignment (Baker and Matthews) of an affine
/// warp, with gain and offset projected out.
class AnchorPatch {
 public:
  /// `centre` lies between four pixels, inside the image, whose border is filled.
  void take(const Image& image, const Pixel& centre, const AnchorPatchOptions& options);

  [[nodiscard]] std::optional<Sighting> align(const Image& image, const Sighting& guess,
                                              const AnchorPatchOptions& options) const;

 private:
  using Vector6f = Eigen::Matrix<float, 6, 1>;

  Disc disc_{};           ///< Its values have zero mean.
  float energy_ = 0;      ///< The sum of their squares.
  Vector6f like_offset_;  ///< The part of each derivative that a change of offset explains.
  Vector6f like_gain_;    ///< The same for gain.
  Eigen::Matrix<float, 6, 6> inverse_hessian_;
};

}  // namespace cairn
