#include "core/places/scene_view.hpp"

#include <algorithm>

#include "core/places/descriptor.hpp"

namespace cairn {
namespace {

constexpr double kCornerSigmaPx = 0.8;  ///< Of a corner that two views have each found for themselves.

}  // namespace

SceneView::SceneView(const StereoRig& rig, double pixel_sigma_px)
    : rig_(rig), pixel_sigma_px_(pixel_sigma_px), pyramid_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()) {}

SceneView::SceneView(const Place& place) : SceneView(StereoRig{}, kCornerSigmaPx) {
  for (const PlaceLandmark& landmark : place.landmarks) {
    const Eigen::Matrix<double, 3, 2> axes = landmark.patch_axes.cast<double>();
    const Ray ray{place.eye, landmark.direction.cast<double>(), (axes.transpose() * axes).inverse() * axes.transpose()};
    features_.push_back(
        {Pixel::Zero(), ray, landmark.inverse_range, landmark.inverse_range_sigma, landmark.appearance});
    mean_inverse_range_ += landmark.inverse_range / static_cast<double>(place.landmarks.size());
  }
}

void SceneView::describe(const KeyframeView& view, const Image& image) {
  rig_.correct(view.correction);
  twist_ = view.twist;
  eye_ = view.eye;
  has_image_ = !image.empty();
  if (has_image_) pyramid_.build(image);
  const Vector3 down = rig_.rig().T_body_camera[eye_].rotation * Vector3::UnitY();
  features_.clear();
  mean_inverse_range_ = 0;
  for (const ViewFeature& feature : view.features) {
    const Pixel pixel = has_image_ ? Pixel(feature.pixel.array().floor() + 0.5F) : feature.pixel;
    const auto ray = rig_.ray(eye_, pixel, twist_);
    if (!ray || !rig_.rig().cameras[eye_].contains(pixel)) continue;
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
  place.eye = rig_.rig().T_body_camera[eye_].translation;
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

Place read_again(Place place, const LearntRig& then, const LearntRig& now) {
  const std::size_t eye = place.eye == then.rig().T_body_camera[kLeft].translation ? kLeft : kRight;
  for (PlaceLandmark& landmark : place.landmarks) {
    const AnchoredPoint point = place.point(landmark);
    const auto ray_of = [&](std::size_t seen_by) {
      const auto pixel =
          then.project(seen_by, point.seen_from(Vector3::Zero()), point.inverse_range, Vector6::Zero(), 0);
      return pixel ? make_ray(now.rig(), seen_by, pixel->cast<float>()) : std::nullopt;
    };
    const auto own = ray_of(eye);
    const auto other = ray_of(1 - eye);
    if (!own) continue;
    landmark.direction = own->direction.cast<float>();
    if (const auto range = other ? triangulate(*own, *other) : std::nullopt)
      landmark.inverse_range = static_cast<float>(range->inverse_range);
  }
  return place;
}

}  // namespace cairn
