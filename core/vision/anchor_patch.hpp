#pragma once

#include <optional>

#include "core/vision/kernels/patch_kernels.hpp"
#include "core/vision/sighting.hpp"

namespace cairn {

struct AnchorPatchOptions {
  /// A step has also settled if it is lost in the misfit: under this many squared sigmas over all six unknowns.
  float settled_variances = 1;
  float min_correlation = 0.8F;  ///< Less lets through patches that dust or blur has half hidden.
  float max_shift_px = 4;        ///< From the guess. Further than this it is another piece of texture.
  /// A bare edge matches anywhere along itself, and would confirm any guess. So a few pixels along its weakest
  /// direction, the patch must misfit this many times more than at the match.
  float min_distinctness = 1.3F;
};

/// How a feature looked when first seen. Aligning every later image to this, and not to the image before, keeps
/// the feature from drifting. The method is inverse compositional alignment (Baker and Matthews) of an affine
/// warp. The gain is projected out, and so is a plane of grey levels: the slope of a headlamp's light moves with the
/// robot, and on a bare wall it is as strong as the texture. So it minimises the sum over the disc of
/// (gain image(pixel + warp x) + plane(x) - patch(x))^2, plus a weak prior that holds the warp near the guess.
class AnchorPatch {
 public:
  /// `centre` lies between four pixels, inside the image, whose border is filled.
  void take(const Image& image, const Pixel& centre);

  [[nodiscard]] std::optional<Sighting> align(const Image& image, const Sighting& guess,
                                              const AnchorPatchOptions& options) const;

 private:
  using Vector6f = Eigen::Matrix<float, 6, 1>;

  struct Comparison {
    float correlation;
    Vector6f gradient;  ///< Of half the sum of squares, at the patch's own gain.
  };

  [[nodiscard]] Comparison compare(const Image& image, const Pixel& pixel, const Eigen::Matrix2f& warp) const;
  /// Whether the patch can move along its weakest direction, and keep 1 - correlation^2 below `misfit`.
  [[nodiscard]] bool slides(const Image& image, const Sighting& match, float misfit) const;

  Disc disc_{};
  float energy_ = 0;                       ///< The sum of the squares of its values.
  Eigen::Matrix<float, 6, 3> like_plane_;  ///< The part of each derivative that a change of offset or slope explains.
  Vector6f like_gain_;                     ///< The same for gain.
  Eigen::Matrix<float, 6, 6> inverse_hessian_;
};

}  // namespace cairn
