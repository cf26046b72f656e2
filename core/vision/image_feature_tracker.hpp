#pragma once

#include <array>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/anchor_patch.hpp"
#include "core/vision/corner_grid.hpp"
#include "core/vision/feature_tracker.hpp"
#include "core/vision/klt.hpp"
#include "core/vision/mask.hpp"
#include "core/vision/pyramid.hpp"
#include "core/vision/stereo_match.hpp"

namespace cairn {

/// Features from images: corners on a grid, KLT from frame to frame, and a last alignment to the anchor patch.
/// An eye's image is not touched until something is asked of it.
class ImageFeatureTracker final : public FeatureTracker {
 public:
  /// Each mask is empty or of the rig's size, and zero on robot parts in view. `thorough_from` is as in `CornerGrid`.
  ImageFeatureTracker(const StereoRig& rig, const std::array<Image, 2>& masks, std::size_t slots, int max_features,
                      int thorough_from = 0);

  void begin(const StereoFrame& frame) override;
  void use_rig(const StereoRig& rig) override { rig_ = rig; }
  void keep(std::size_t eye) override { eye_to_keep_ = eye; }
  std::optional<Sighting> follow(std::size_t slot, std::size_t eye, const Pixel& last_px, const Sighting& guess,
                                 float radius_px) override;
  std::optional<Sighting> find(std::size_t slot, std::size_t eye, const Sighting& guess) override;
  std::span<const Pixel> detect(std::size_t eye, std::span<const Pixel> taken, int features) override;
  int count_clear_features(std::size_t eye, int features) override;
  std::optional<Sighting> start(std::size_t slot, std::size_t eye, const Pixel& pixel) override;

 private:
  struct Eye {
    Eye(const Camera& camera, const Image& mask_image);

    Mask mask;
    Pyramid current;
    bool is_built = false;
  };

  /// Only the two finest levels are sure to be built: the others serve KLT alone.
  Pyramid& pyramid(std::size_t eye);
  EyeView view(std::size_t eye) { return {rig_.cameras[eye], rig_.T_body_camera[eye], pyramid(eye)}; }

  StereoRig rig_;
  std::array<Eye, 2> eyes_;
  Pyramid kept_;
  CornerGrid corners_;
  std::vector<AnchorPatch> patches_;
  const StereoFrame* frame_ = nullptr;
  std::optional<std::size_t> eye_to_keep_;
};

}  // namespace cairn
