#include "core/experiments/scanmatch/scan_matcher.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// At most `most` of the points, evenly along the list.
std::vector<Eigen::Vector2i> thinned(const std::vector<Eigen::Vector2i>& points, int most) {
  const std::size_t count = std::min<std::size_t>(points.size(), std::clamp(most, 1, kMaxFeatures));
  std::vector<Eigen::Vector2i> chosen(count);
  for (std::size_t index = 0; index < count; ++index) chosen[index] = points[index * points.size() / count];
  return chosen;
}

/// A pixel of a depth map, as a ray of the body.
Ray ray_of(const Pinhole& camera, const Vector2& pixel, const Pose& T_body_camera) {
  const Vector3 ray = ray_at(camera, pixel);
  Matrix23 to_pixels;
  to_pixels << 1, 0, -ray.x(), 0, 1, -ray.y();
  return {T_body_camera.translation, T_body_camera.rotation * ray.normalized(),
          camera.focal_px * ray.norm() * to_pixels * T_body_camera.rotation.conjugate().toRotationMatrix()};
}

double colour_distance(const Colour& a, const Colour& b) {
  return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]) / std::sqrt(3.0);
}

/// A point of the kept scan and its match.
struct Pairing {
  PointPair points;
  double colour_distance = 0;
  double correlation = 0;
  PointMatch pixels;
};

std::optional<Pairing> pair_up(const Scan& kept, const Eigen::Vector2i& pixel, const Scan& scan, const ScanMatch& match,
                               const Pose& T_body_camera, double pixel_sigma_px) {
  const Pinhole& camera = scan.depth().camera;
  const DepthPixel& before = kept.depth().pixels(pixel.x(), pixel.y());
  const DepthPixel after = scan.depth_at(match.pixel);
  if (after.inverse_depth <= after.sigma) return std::nullopt;
  const Vector3 ray = ray_at(camera, pixel.cast<double>());
  const Matrix2 covariance = match.covariance + Matrix2::Identity() * (pixel_sigma_px * pixel_sigma_px);
  const double depth = 1 / before.inverse_depth;
  const double sigma_m = std::hypot(std::hypot(before.sigma, after.sigma) * depth * depth * ray.norm(),
                                    std::sqrt(covariance.trace()) * depth / camera.focal_px);
  const Vector3 direction = T_body_camera.rotation * ray.normalized();
  const Vector3 along_ray = direction * (before.sigma / ray.norm());
  return Pairing{
      {T_body_camera * (ray * depth), T_body_camera * (ray_at(camera, match.pixel) / after.inverse_depth), sigma_m},
      colour_distance(before.colour, after.colour),
      match.correlation,
      {.ray = ray_of(camera, match.pixel, T_body_camera),
       .point = {T_body_camera.translation, direction, before.inverse_depth / ray.norm()},
       .point_covariance = along_ray * along_ray.transpose(),
       .pixel_covariance = covariance}};
}

/// Of a fit in which all pairs have one weight, and so are as unsure as their mean. The identity keeps it invertible.
Matrix6 information_of(std::span<const PointPair> pairs, const Registration& registration) {
  Matrix6 products = Matrix6::Zero();
  double mean_variance = 0;
  for (const std::size_t index : registration.kept) {
    const Matrix6 transport = error_transport(registration.T_before_after.rotation * pairs[index].after);
    products += transport.topRows<3>().transpose() * transport.topRows<3>();
    mean_variance += std::pow(pairs[index].sigma_m, 2) / static_cast<double>(registration.kept.size());
  }
  return Matrix6::Identity() + products / mean_variance;
}

}  // namespace

ScanMatcher::ScanMatcher(StereoRig rig, const EstimatorSettings& settings)
    : rig_(std::move(rig)),
      scan_options_{.takes_edges = settings.filters.scanmatch_points == "canny"},
      camera_(rig_, settings.masks) {
  if (settings.filters.scanmatch_method == "mended") return;
  least_dropped_ = settings.filters.scanmatch_method == "garcia" ? kGarciaLeastDropped : kFalamakiLeastDropped;
  scan_options_.patch_px = kThesisPatchPx;
  scan_options_.finds_peak = false;
}

ScanMatcher::Alignment ScanMatcher::align(const Scan& scan, const Pose& guess, int reach_px, const WorkCounts& counts) {
  const Scan& kept = kept_.front().scan;
  const Pinhole& camera = scan.depth().camera;
  const Pose& T_body_camera = camera_.T_body_camera();
  const Pose T_camera_kept = (guess * T_body_camera).inverse() * T_body_camera;
  Alignment alignment;
  std::vector<Pairing> pairings;
  std::vector<double> correlations;
  for (const Eigen::Vector2i& pixel : least_dropped_ ? kept.points() : thinned(kept.points(), 2 * counts.features)) {
    const Vector3 there = T_camera_kept * (ray_at(camera, pixel.cast<double>()) /
                                           kept.depth().pixels(pixel.x(), pixel.y()).inverse_depth);
    const Vector2 expected = camera.project(there.cast<float>()).cast<double>();
    if (!(there.z() > 0 && expected.minCoeff() >= 0 && expected.x() < scan.depth().pixels.width &&
          expected.y() < scan.depth().pixels.height))
      continue;
    ++alignment.sought;
    const auto match = scan.find(kept, pixel, expected, reach_px);
    const auto pairing = match ? pair_up(kept, pixel, scan, *match, T_body_camera, kPixelSigmaPx) : std::nullopt;
    if (!pairing) continue;
    pairings.push_back(*pairing);
    correlations.push_back(pairing->correlation);
  }
  if (pairings.empty()) return alignment;
  const double least_correlation = median_plus(correlations, -2);
  std::erase_if(pairings, [&](const Pairing& pairing) { return pairing.correlation < least_correlation; });

  std::vector<PointPair> pairs;
  std::vector<double> colour_distances;
  for (const Pairing& pairing : pairings) {
    pairs.push_back(pairing.points);
    colour_distances.push_back(pairing.colour_distance);
  }
  if (least_dropped_) {
    const Registration registration = register_by_attrition(pairs, colour_distances, *least_dropped_);
    alignment.consensus = {{registration.T_before_after, information_of(pairs, registration)},
                           static_cast<int>(registration.kept.size())};
    return alignment;
  }
  const Registration registration = register_pairs(pairs, colour_distances, counts.hypotheses, random_);
  std::vector<PointMatch> matches;
  matches.reserve(registration.kept.size());
  for (const std::size_t index : registration.kept) matches.push_back(pairings[index].pixels);
  const PosePrior prior{registration.T_before_after, Matrix6::Identity()};
  alignment.consensus = find_consensus(matches, prior, counts.hypotheses / 4, random_, {});
  return alignment;
}

/// `steady` is where the body would be at constant velocity.
ScanMatcher::Alignment ScanMatcher::search(const Scan& scan, const Pose& steady, const WorkCounts& counts) {
  if (least_dropped_) return align(scan, {}, kThesisReachPx, counts);
  const Vector6 variances = T_kept_body_.covariance.diagonal();
  const double sigma_rad = std::sqrt(variances.tail<3>().maxCoeff() +
                                     variances.head<3>().maxCoeff() * scene_inverse_range_ * scene_inverse_range_);
  const int reach_px =
      static_cast<int>(std::clamp<double>(2 * sigma_rad * scan.depth().camera.focal_px, kLeastReachPx, kMostReachPx));
  Alignment found = align(scan, T_kept_body_.pose, reach_px, counts);
  if (4 * found.consensus.voters >= found.sought) return found;
  // The prediction was poor. A wide search finds the pose roughly, and a narrow one from there finds the pairs.
  const Alignment wide = align(scan, steady, kMostReachPx, counts);
  const Alignment again = align(scan, wide.consensus.fit.T_map_body, kLeastReachPx, counts);
  return again.consensus.voters > found.consensus.voters ? again : found;
}

/// As the raw images show them.
void ScanMatcher::list_features(const Scan& scan, int most) {
  double inverse_ranges = 0;
  for (const Eigen::Vector2i& pixel : thinned(scan.points(), most)) {
    const DepthPixel& depth = scan.depth().pixels(pixel.x(), pixel.y());
    const Vector3 ray = ray_at(scan.depth().camera, pixel.cast<double>());
    KeyframeFeature feature{.id = next_id_++,
                            .pixels = {},
                            .inverse_range_sigma = static_cast<float>(depth.sigma / ray.norm()),
                            .inverse_range = static_cast<float>(depth.inverse_depth / ray.norm()),
                            .confirmed = true};
    for (const std::size_t eye : {kLeft, kRight}) {
      const Vector3 point = rig_.T_body_camera[eye].inverse() * (camera_.T_body_camera() * (ray / depth.inverse_depth));
      if (const auto raw = rig_.cameras[eye].project(point)) feature.pixels[eye] = raw->cast<float>();
    }
    if (!feature.pixels[kLeft]) continue;
    features_.push_back(feature);
    inverse_ranges += feature.inverse_range;
  }
  if (!features_.empty()) scene_inverse_range_ = inverse_ranges / static_cast<double>(features_.size());
}

void ScanMatcher::keep(Scan scan) {
  T_local_kept_ = belief().T_local_body;
  T_kept_body_ = {};
  const Pose T_local_camera = T_local_kept_.pose * camera_.T_body_camera();
  for (KeptScan& earlier : kept_) {
    const Pose T_earlier_camera = earlier.T_local_camera.inverse() * T_local_camera;
    scan.integrate(earlier.scan, T_earlier_camera);
    earlier.scan.integrate(scan, T_earlier_camera.inverse());
  }
  kept_.push_front({std::move(scan), T_local_camera});
  if (kept_.size() > kIntegratedScans) kept_.pop_back();
}

FilterStep ScanMatcher::step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) {
  const Pose before = T_kept_body_.pose;
  T_kept_body_ = compose(T_kept_body_, motion.best);
  FilterStep result{motion.best};
  features_.clear();
  if (frame == nullptr) return result;
  DepthMap depth = camera_.measure(*frame);
  Scan scan(std::move(depth), camera_.image(), scan_options_);
  list_features(scan, counts.features);

  const Alignment found = kept_.empty() ? Alignment{} : search(scan, before * motion.steady.pose, counts);
  result.features = found.sought;
  result.is_measured = found.consensus.voters >= (least_dropped_ ? 3 : kLeastPairs);
  if (result.is_measured) {
    result.inliers = found.consensus.voters;
    T_kept_body_ = {found.consensus.fit.T_map_body, found.consensus.fit.information.inverse()};
    result.T_before_after = compose({before.inverse()}, T_kept_body_);
  } else if (std::ssize(scan.points()) < 2 * kLeastPairs) {
    return result;
  }
  if (least_dropped_ || !result.is_measured || 5 * result.inliers < found.sought ||
      T_kept_body_.pose.translation.norm() * scene_inverse_range_ > kStepParallax ||
      rotation_log(T_kept_body_.pose.rotation).norm() > kStepTurnRad)
    keep(std::move(scan));
  return result;
}

}  // namespace cairn
