#include "core/places/scene_view.hpp"

#include <algorithm>

#include "core/places/descriptor.hpp"

namespace cairn {

SceneView::SceneView(StereoRig rig, double pixel_sigma_px)
    : rig_(std::move(rig)),
      pixel_sigma_px_(pixel_sigma_px),
      pyramid_(rig_.cameras[kLeft].width(), rig_.cameras[kLeft].height()) {}

void SceneView::describe(const KeyframeView& view, const Image& image) {
  eye_ = view.eye;
  has_image_ = !image.empty();
  if (has_image_) pyramid_.build(image);
  const Vector3 down = rig_.T_body_camera[eye_].rotation * Vector3::UnitY();
  features_.clear();
  mean_inverse_range_ = 0;
  for (const ViewFeature& feature : view.features) {
    const Pixel pixel = has_image_ ? Pixel(feature.pixel.array().floor() + 0.5F) : feature.pixel;
    const auto ray = make_ray(rig_, eye_, pixel);
    if (!ray || !rig_.cameras[eye_].contains(pixel)) continue;
    Appearance appearance;
    if (has_image_) {
      const Vector3 right = down.cross(ray->direction).normalized();
      Matrix2 px_per_rad;
      px_per_rad << ray->to_pixels * right, ray->to_pixels * ray->direction.cross(right);
      const bool has_range = feature.inverse_range > 4 * feature.inverse_range_sigma;
      appearance = cairn::describe(pyramid_, pixel, px_per_rad.cast<float>(), has_range ? feature.inverse_range : 0);
    } else {
      appearance = describe_listed(feature.listed_id);
    }
    features_.push_back({pixel, *ray, feature.inverse_range, feature.inverse_range_sigma, appearance});
    mean_inverse_range_ += (feature.inverse_range - mean_inverse_range_) / static_cast<double>(features_.size());
  }
}

Place SceneView::to_place(std::size_t most_landmarks) const {
  const std::size_t count = std::min(features_.size(), most_landmarks);
  Place place;
  place.eye = rig_.T_body_camera[eye_].translation;
  place.landmarks.reserve(count);
  place.patches.resize(has_image_ ? count : 0);
  for (std::size_t i = 0; i < count; ++i) {
    const Feature& feature = features_[i];
    place.landmarks.push_back({feature.ray.direction.cast<float>(), static_cast<float>(feature.inverse_range),
                               static_cast<float>(feature.inverse_range_sigma), feature.ray.from_pixels().cast<float>(),
                               feature.appearance});
    if (!has_image_) continue;
    const Eigen::Array2i corner = feature.pixel.array().cast<int>() + 1 - kStoredPatchSide / 2;
    for (int row = 0; row < kStoredPatchSide; ++row) {
      std::copy_n(pyramid_.level(0).row(corner.y() + row) + corner.x(), kStoredPatchSide,
                  place.patches[i].begin() + row * kStoredPatchSide);
    }
  }
  return place;
}

}  // namespace cairn
