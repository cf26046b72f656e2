#include "core/multimap/observation_model.hpp"

#include <cmath>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

/// The error that a patch's misfit shows is not white: it creeps. After the fit, the residuals of a real track are
/// still correlated by up to 0.5 from one keyframe to the next, where white ones would be anticorrelated. So the
/// observations of a landmark in the window, which are about this many, count for one.
constexpr double kSharingKeyframes = 6;

/// What the learnt terms miss of a real lens, as a share of the radius of the image's corner. Like the next term of
/// their series, it falls quickly from there towards the middle.
constexpr double kUnmodelledAtCorner = 0.002;

/// A fit takes up the errors that persist along a track, so its residuals show only about this share of their variance.
constexpr double kShownShare = 0.5;

double unmodelled_px(const CameraIntrinsics& lens, const Pixel& pixel) {
  const double corner = Vector2(lens.width, lens.height).norm() / 2;
  const double rim = (pixel.cast<double>() - Vector2(lens.cx, lens.cy)).squaredNorm() / (corner * corner);
  return kUnmodelledAtCorner * corner * rim * rim * rim;
}

}  // namespace

CAIRN_HOT std::optional<Observation> observe(const KeyframeFeature& feature, const Vector6& twist,
                                             const LearntRig& cameras, const EstimatorSettings& settings,
                                             double variance_factor) {
  std::array<std::optional<Ray>, 2> rays;
  for (const std::size_t eye : {kLeft, kRight}) {
    if (const auto& pixel = feature.pixels[eye]) rays[eye] = cameras.ray(eye, *pixel, twist);
  }
  const std::size_t eye = rays[kLeft] ? kLeft : kRight;
  const auto& [first, pixel] = std::tie(rays[eye], feature.pixels[eye]);
  if (!first || !pixel) return std::nullopt;
  const Matrix2 misfit = feature.covariance.cast<double>();
  const Matrix2 floor = settings.pixel_sigma_px * settings.pixel_sigma_px * Matrix2::Identity();
  Matrix2 own = misfit;
  Matrix2 shared = Matrix2::Zero();
  if (settings.learns_rig) {
    own.diagonal().array() += std::pow(unmodelled_px(cameras.rig().cameras[eye].intrinsics(), *pixel), 2);
    shared = (kSharingKeyframes - 1) * misfit;
  }
  // Errors that prove larger than stated are left to the robust cost.
  const double scale = std::min(variance_factor / kShownShare, 1.0);
  const Matrix2 covariance = scale * (own + shared + floor);
  Observation observation{.eye = eye,
                          .first = *pixel,
                          .second = {},
                          .first_whitening = whitening(covariance),
                          .strictness = covariance.trace() / (own + floor).trace(),
                          .guess = {first->origin, first->direction, feature.inverse_range}};
  const std::optional<Ray>& second = rays[kRight];
  if (eye == kRight || !second) return observation;

  observation.second = feature.pixels[kRight];
  const Vector2 along = (second->to_pixels * (second->origin - first->origin)).normalized();
  const auto whitened = [&](const Vector2& axis, const Matrix2& errors) -> Vector2 {
    return axis / std::sqrt(scale * (axis.dot(errors * axis) + std::pow(settings.disparity_sigma_px, 2)));
  };
  observation.stereo_whitening.row(0) = whitened(along, own + shared);
  // The row across the curve counts once for each landmark, and so shares its error with no other.
  if (settings.learns_rig) observation.stereo_whitening.row(1) = whitened({-along.y(), along.x()}, own);
  return observation;
}

}  // namespace cairn
