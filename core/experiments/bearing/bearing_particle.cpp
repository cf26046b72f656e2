#include "core/experiments/bearing/bearing_particle.hpp"

#include <numeric>
#include <set>

#include "core/experiments/filters/particles.hpp"
#include "core/vision/consensus.hpp"

namespace cairn {
namespace {

/// What a match adds to the log-weight beyond its likelihood in pixels: a miss is as likely as a feature that lies
/// anywhere in a square of 20 pixels.
constexpr double kMatchOverMiss = 6;

PointMatch match_for(const BearingLandmark& landmark, std::size_t feature, const BearingView& view) {
  return {.ray = view.rays[feature],
          .point = landmark.estimate.point,
          .point_covariance = landmark.estimate.covariance,
          .pixel_covariance = Matrix2::Identity() * view.pixel_variance};
}

/// An extended Kalman update, given the pose.
void update(UncertainPoint& landmark, const Ray& ray, const Pose& T_local_body, double pixel_variance) {
  const Vector3 eye = T_local_body * ray.origin;
  const Matrix3 to_body = T_local_body.rotation.conjugate().toRotationMatrix();
  Matrix23 by_seen;
  const auto residual = ray.residual(to_body * landmark.point.seen_from(eye), &by_seen);
  if (!residual) return;
  const Matrix23 slope = by_seen * to_body * landmark.point.d_seen_d_step(eye);
  const Eigen::Matrix<double, 3, 2> cross = landmark.covariance * slope.transpose();
  const Eigen::Matrix<double, 3, 2> gain = cross * (slope * cross + Matrix2::Identity() * pixel_variance).inverse();
  landmark = landmark.updated(-gain * *residual, landmark.covariance - gain * cross.transpose());
}

}  // namespace

Pose BearingParticle::search(const UncertainPose& predicted, const BearingView& view, std::minstd_rand& random) {
  std::vector<std::size_t> order(landmarks.size());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  const Camera& camera = view.rig.cameras[kLeft];
  std::vector<bool> is_taken(view.rays.size());
  auto [mean, covariance] = predicted;
  for (const std::size_t index : order) {
    BearingLandmark& landmark = landmarks[index];
    landmark.feature.reset();
    const AnchoredPoint& point = landmark.estimate.point;
    const Viewpoint eye(mean * view.rig.T_body_camera[kLeft]);
    Matrix23 by_seen;
    const auto pixel = camera.project(eye.rotation.transpose() * point.seen_from(eye.position), &by_seen);
    if (!pixel || !camera.contains(pixel->cast<float>(), -1)) continue;
    by_seen *= eye.rotation.transpose();
    Eigen::Matrix<double, 2, 6> by_pose;
    by_pose << -point.inverse_range * by_seen, by_seen * skew(point.seen_from(mean.translation));
    const Matrix23 by_point = by_seen * point.d_seen_d_step(eye.position);
    // The parallax is the product of two unknowns, the inverse range and the way, so their variances multiply too.
    const Matrix2 noise = Matrix2::Identity() * view.pixel_variance +
                          by_point * landmark.estimate.covariance * by_point.transpose() +
                          std::pow(landmark.estimate.inverse_range_sigma(), 2) * by_seen *
                              covariance.topLeftCorner<3, 3>() * by_seen.transpose();
    const Eigen::Matrix<double, 6, 2> cross = covariance * by_pose.transpose();
    const Matrix2 spread = by_pose * cross + noise;
    const auto feature = view.grid.find(landmark.descriptor, *pixel, spread);
    if (!feature || is_taken[*feature]) continue;
    is_taken[*feature] = true;
    landmark.feature = feature;
    Vector2 innovation = view.grid.features()[*feature].pixel.cast<double>() - *pixel;
    if (camera.intrinsics().distortion == Distortion::kEquirectangular)
      innovation.x() = std::remainder(innovation.x(), camera.width());
    const Eigen::Matrix<double, 6, 2> gain = cross * spread.inverse();
    mean = perturbed(mean, gain * innovation);
    covariance -= gain * cross.transpose();
    covariance = Matrix6(covariance + covariance.transpose()) / 2;
  }
  return mean;
}

void BearingParticle::advance(const UncertainPose& T_before_after, const BearingView& view, int least,
                              std::minstd_rand& random) {
  const Pose before = pose;
  const UncertainPose predicted = compose({before}, T_before_after);
  Consensus consensus{{search(predicted, view, random)}};

  // The first matches were linearised far from where the search ended, so all are fitted again from there.
  std::vector<PointMatch> matches;
  for (const BearingLandmark& landmark : landmarks) {
    if (landmark.feature) matches.push_back(match_for(landmark, *landmark.feature, view));
  }
  const PosePrior prior{predicted.pose, predicted.covariance.inverse()};
  for (int round = 0; round < 2; ++round) consensus = refine_consensus(matches, prior, consensus.fit.T_map_body, {});
  inliers = consensus.voters;
  if (inliers < least) {
    pose = predicted.pose;
    motion = T_before_after;
    for (BearingLandmark& landmark : landmarks) landmark.feature.reset();
    return;
  }

  const auto& [proposed, information] = consensus.fit;
  motion = compose({before.inverse()}, {proposed, information.inverse()});
  pose = perturbed(proposed, draw_error(information, random));
  log_weight -= prior.surprise(proposed) / 2;
  const Viewpoint viewpoint(proposed);
  auto match = matches.begin();
  for (BearingLandmark& landmark : landmarks) {
    const PointMatch* const own = landmark.feature ? &*match++ : nullptr;
    const auto residual = own != nullptr && own->is_inlier ? match_residual(*own, viewpoint) : std::nullopt;
    if (!residual || !landmark.feature) {
      landmark.feature.reset();
      landmark.health -= 1;
      continue;
    }
    log_weight += std::max(kMatchOverMiss + std::log(own->whitening.determinant()) - residual->squaredNorm() / 2, 0.0);
    update(landmark.estimate, own->ray, pose, view.pixel_variance);
    landmark.descriptor = view.grid.features()[*landmark.feature].descriptor;
    landmark.health += 1 - landmark.health / 10;
    ++landmark.sightings;
  }
  std::erase_if(landmarks, [](const BearingLandmark& landmark) {
    return landmark.health < 0 || landmark.estimate.point.inverse_range < -4 * landmark.estimate.inverse_range_sigma();
  });
}

void BearingParticle::rescale(double factor, const Vector3& eye_in_body) {
  const Vector3 eye = pose * eye_in_body;
  for (BearingLandmark& landmark : landmarks) {
    auto& [point, covariance] = landmark.estimate;
    point.anchor = eye + factor * (point.anchor - eye);
    point.inverse_range /= factor;
    const Matrix3 change = Matrix3::Identity() + (1 / factor - 1) * point.direction * point.direction.transpose();
    covariance = change * covariance * change;
  }
}

std::optional<double> BearingParticle::usual_inverse_range() const {
  constexpr std::size_t kEnough = 10;
  std::vector<double> known;
  for (const BearingLandmark& landmark : landmarks) {
    const AnchoredPoint& point = landmark.estimate.point;
    if (point.inverse_range > 2 * landmark.estimate.inverse_range_sigma())
      known.push_back(point.inverse_range_from(pose.translation));
  }
  if (known.size() < kEnough) return std::nullopt;
  return std::reduce(known.begin(), known.end()) / static_cast<double>(known.size());
}

void BearingParticle::start_landmarks(const BearingView& view, const RangeGuess& guess, int cell_px,
                                      const Eigen::Vector2i& offset_px, std::size_t most) {
  const std::vector<OrbFeature>& features = view.grid.features();
  const auto cell_of = [&](std::size_t feature) {
    const Eigen::Vector2i cell = (features[feature].pixel.cast<int>() + offset_px) / cell_px;
    return std::pair(cell.x(), cell.y());
  };
  std::set<std::pair<int, int>> occupied;
  for (const BearingLandmark& landmark : landmarks) {
    if (landmark.feature) occupied.insert(cell_of(*landmark.feature));
  }
  for (std::size_t feature = 0; feature < features.size() && occupied.size() < most; ++feature) {
    if (!occupied.insert(cell_of(feature)).second) continue;
    const UncertainPoint point = point_on_ray(view.rays[feature], Matrix2::Identity() * view.pixel_variance,
                                              guess.inverse_range, guess.spread * guess.inverse_range);
    landmarks.push_back({.id = view.first_id + static_cast<LandmarkId>(feature),
                         .estimate = point.transformed(pose),
                         .descriptor = features[feature].descriptor,
                         .feature = feature});
  }
  // Of too many, those go that have been missed most.
  if (landmarks.size() <= 2 * most) return;
  std::ranges::sort(landmarks, {}, [](const BearingLandmark& landmark) {
    return std::tuple(!landmark.feature, -landmark.health, landmark.id);
  });
  landmarks.resize(2 * most);
}

}  // namespace cairn
