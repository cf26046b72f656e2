#include "core/vision/image_feature_tracker.hpp"

#include <utility>

namespace cairn {
namespace {

constexpr int kClearancePx = static_cast<int>(kDiscRadius) + 2;

}  // namespace

ImageFeatureTracker::Eye::Eye(const Camera& camera, const Image& mask_image)
    : mask(camera.width(), camera.height(), mask_image, kClearancePx), current(camera.width(), camera.height()) {}

ImageFeatureTracker::ImageFeatureTracker(const StereoRig& rig, const std::array<Image, 2>& masks, std::size_t slots,
                                         int max_features, int thorough_from)
    : rig_(rig),
      eyes_{Eye(rig.cameras[kLeft], masks[kLeft]), Eye(rig.cameras[kRight], masks[kRight])},
      kept_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()),
      corners_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), max_features, thorough_from),
      patches_(slots) {}

void ImageFeatureTracker::begin(const StereoFrame& frame) {
  frame_ = &frame;
  if (eye_to_keep_) std::swap(eyes_[*eye_to_keep_].current, kept_);
  kept_.complete();
  eye_to_keep_.reset();
  for (Eye& eye : eyes_) eye.is_built = false;
}

Pyramid& ImageFeatureTracker::pyramid(std::size_t eye) {
  if (!std::exchange(eyes_[eye].is_built, true)) eyes_[eye].current.build(frame_->images[eye], 2);
  return eyes_[eye].current;
}

std::optional<Sighting> ImageFeatureTracker::follow(std::size_t slot, std::size_t eye, const Pixel& last_px,
                                                    const Sighting& guess, float radius_px) {
  pyramid(eye).complete();
  const auto pixel = track_klt(kept_, last_px, pyramid(eye), guess.pixel, KltOptions{}.within(radius_px));
  if (!pixel) return std::nullopt;
  return find(slot, eye, {.pixel = *pixel, .warp = guess.warp});
}

std::optional<Sighting> ImageFeatureTracker::find(std::size_t slot, std::size_t eye, const Sighting& guess) {
  if (!eyes_[eye].mask.allows(guess.pixel)) return std::nullopt;
  auto sighting = patches_[slot].align(pyramid(eye).level(0), guess, {});
  if (!sighting || !eyes_[eye].mask.allows(sighting->pixel)) return std::nullopt;
  return sighting;
}

std::span<const Pixel> ImageFeatureTracker::detect(std::size_t eye, std::span<const Pixel> taken, int features) {
  return corners_.detect(pyramid(eye), eyes_[eye].mask, taken, features);
}

int ImageFeatureTracker::count_clear_features(std::size_t eye, int features) {
  detect(eye, {}, features);
  return corners_.clear_corners();
}

std::optional<Sighting> ImageFeatureTracker::start(std::size_t slot, std::size_t eye, const Pixel& pixel) {
  const std::size_t other = 1 - eye;
  patches_[slot].take(pyramid(eye).level(0), pixel);
  if (!rig_.is_stereo()) return std::nullopt;
  auto match = match_stereo(view(eye), view(other), pixel, patches_[slot], {});
  if (!match || !eyes_[other].mask.allows(match->pixel)) return std::nullopt;
  return match;
}

}  // namespace cairn
