#include "core/experiments/bearing/bearing_slam.hpp"

#include "core/experiments/filters/particles.hpp"

namespace cairn {
namespace {

/// The reach of ORB's pattern.
constexpr int kClearancePx = 16;

/// The thesis's features in a frame (§2.2), the sigma of each (§4.1), and the share of them at rest in a frame that it
/// drops (§2.3.4).
constexpr int kPublishedFeatures = 50;
constexpr double kPublishedSigmaPx = 1;
constexpr double kPublishedStaticShare = 0.2;

/// The thesis's `T_before_after`: the gyro's turn and the wheels' way, or else none, with the sigmas of its §4.1.
UncertainPose published_motion(const ExpectedMotion& motion) {
  Vector6 rates;  // m/s and rad/s.
  rates << 0.17, 0.1, 0.1, motion.gyro_turn ? Vector3(0.01, 0.01, 0.01) : Vector3(0.1, 0.1, 0.22);
  return {{motion.gyro_turn.value_or(Quaternion::Identity()),
           motion.wheels ? motion.best.pose.translation : Vector3::Zero()},
          (rates * motion.duration_s()).cwiseAbs2().asDiagonal()};
}

}  // namespace

BearingSlam::BearingSlam(StereoRig rig, const EstimatorSettings& settings)
    : rig_(std::move(rig)),
      mask_(rig_.cameras[kLeft].width(), rig_.cameras[kLeft].height(), settings.masks[kLeft], kClearancePx),
      is_published_(settings.filters.bearing_method == "potocek"),
      matches_all_(settings.filters.bearing_matches_all),
      pixel_variance_(
          std::pow(is_published_ ? kPublishedSigmaPx : std::hypot(kCornerSigmaPx, settings.pixel_sigma_px), 2)),
      particle_count_(static_cast<std::size_t>(settings.filters.bearing_particles)),
      particles_(particle_count_ * (is_published_ || settings.wheels ? 1 : kScatterCopies)),
      scale_error_(settings.wheels && !is_published_ ? kFirstScaleSigma : 1, kWheelScaleSigma) {
  if (settings.wheels && !is_published_) guess_.spread = kWideSpread;
}

void BearingSlam::start(const UncertainPose& T_local_body) {
  T_local_kept_ = T_local_body;
  for (BearingParticle& particle : particles_) particle.pose = T_local_body.pose;
}

FilterBelief BearingSlam::belief() const {
  UncertainPose T_local_body = compose(T_local_kept_, T_kept_body_);
  T_local_body.covariance.topLeftCorner<3, 3>() += scale_error_.position_covariance();
  return {T_local_body, {}, {}};
}

std::vector<KeyframeFeature> BearingSlam::features() const {
  std::vector<KeyframeFeature> listed;
  const BearingParticle& best = likeliest(particles_);
  for (const BearingLandmark& landmark : best.landmarks) {
    if (!landmark.feature || !is_in_sight_) continue;
    listed.push_back({.id = landmark.id,
                      .pixels = {grid_.features()[*landmark.feature].pixel, std::nullopt},
                      .covariance = Eigen::Matrix2f::Identity() * std::pow(kCornerSigmaPx, 2),
                      .confirmed = landmark.sightings > 2});
    landmark.estimate.give_range(best.pose * rig_.T_body_camera[kLeft].translation, listed.back());
  }
  return listed;
}

std::vector<OrbFeature> BearingSlam::detect(const Image& image, int landmarks) const {
  const Camera& camera = rig_.cameras[kLeft];
  const bool is_panorama = camera.intrinsics().distortion == Distortion::kEquirectangular;
  std::vector<OrbFeature> features = detect_orb(image, is_panorama);
  std::erase_if(features, [&](OrbFeature feature) {
    // A panorama has no edge at its seam.
    constexpr float kRimPx = kClearancePx + 4;
    if (is_panorama)
      feature.pixel.x() = std::clamp(feature.pixel.x(), kRimPx, static_cast<float>(camera.width()) - kRimPx);
    return !mask_.allows(feature.pixel);
  });
  return matches_all_ ? features : outstanding_features(features, camera, landmarks);
}

void BearingSlam::advance(int landmarks, FilterStep& result) {
  BearingView view{rig_, grid_, {}, pixel_variance_, next_id_};
  // A pixel that the lens gives no direction gets a ray that no landmark fits.
  for (const OrbFeature& feature : grid_.features())
    view.rays.push_back(make_ray(rig_, kLeft, feature.pixel).value_or(Ray{}));
  next_id_ += std::ssize(view.rays);

  if (particles_.size() > particle_count_ && steps_on_map_ == kScatterSteps) {
    std::ranges::sort(particles_, std::greater(), &BearingParticle::log_weight);
    particles_.resize(particle_count_);
  }
  if (particles_.size() == particle_count_) resample(particles_, random_);
  if (!likeliest(particles_).landmarks.empty()) {
    const bool scatters = ++steps_on_map_ == 1 && particles_.size() > particle_count_;
    for (BearingParticle& particle : particles_) {
      UncertainPose expected = T_kept_body_;
      if (scatters)
        expected.pose.translation += kScatterShare * draw_error(expected.covariance.inverse(), random_).head<3>();
      particle.advance(expected, view, kLeastInliers, random_);
    }
    const BearingParticle& best = likeliest(particles_);
    result.inliers = best.inliers;
    result.is_measured = best.inliers >= kLeastInliers;
    result.features = static_cast<int>(best.landmarks.size());
    if (const auto usual = best.usual_inverse_range(); usual && !is_published_) guess_ = {*usual, kWideSpread};
    T_kept_body_ = best.motion;
  } else {
    for (BearingParticle& particle : particles_) particle.pose = particle.pose * T_kept_body_.pose;
  }

  // With the remedy of §4.9.1 the grid has about two cells for each landmark. Without, every unmatched feature will do.
  const Camera& camera = rig_.cameras[kLeft];
  const int cell_px =
      matches_all_ ? static_cast<int>(std::sqrt(camera.width() * camera.height() / (2 * landmarks))) : 1;
  const Eigen::Vector2i offset_px{static_cast<int>(random_() % cell_px), static_cast<int>(random_() % cell_px)};
  const std::size_t most = matches_all_ ? landmarks : std::max<std::size_t>(landmarks, 2 * view.rays.size());
  for (BearingParticle& particle : particles_) particle.start_landmarks(view, guess_, cell_px, offset_px, most);
}

double BearingSlam::follow_wheels(const Vector3& by_wheels, const Vector3& by_camera) {
  constexpr double kMostShare = 0.2;  // Further apart, the wheels may be slipping.
  if (by_wheels.isZero(0)) return 0;
  const double shortfall = std::clamp(1 - by_camera.dot(by_wheels) / by_wheels.squaredNorm(), -kMostShare, kMostShare);
  const double gain = std::min(by_wheels.norm() * guess_.inverse_range / kScaleParallax, 0.5);
  for (BearingParticle& particle : particles_)
    particle.rescale(1 + gain * shortfall, rig_.T_body_camera[kLeft].translation);
  return gain;
}

FilterStep BearingSlam::step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) {
  const Pose before = T_kept_body_.pose;
  T_kept_body_ = compose(T_kept_body_, is_published_ ? published_motion(motion) : motion.best);
  FilterStep result{motion.best};
  const int landmarks = is_published_ ? kPublishedFeatures : std::max(counts.features / 2, kLeastLandmarks);
  FeatureGrid grid;
  if (frame != nullptr) grid = {rig_.cameras[kLeft], detect(frame->images[kLeft], landmarks)};
  is_in_sight_ = std::ssize(grid.features()) >= 2 * kLeastInliers;
  if (!is_in_sight_) return result;

  if ((!motion.wheels || motion.wheels->is_still) &&
      grid.share_unmoved(grid_) > (is_published_ ? kPublishedStaticShare : kStaticShare)) {
    // It is within a pixel of where it was.
    const double sigma_rad = 0.5 / rig_.cameras[kLeft].focal_px();
    Vector6 sigmas;
    sigmas << Vector3::Constant(sigma_rad / guess_.inverse_range), Vector3::Constant(sigma_rad);
    T_kept_body_ = {{}, sigmas.cwiseAbs2().asDiagonal()};
    const auto count = static_cast<int>(features().size());
    return {compose({before.inverse()}, T_kept_body_), true, false, count, count};
  }

  grid_ = std::move(grid);
  const Vector3& eye = rig_.T_body_camera[kLeft].translation;  // It is the camera's way that has the map's scale.
  const Vector3 expected = T_kept_body_.pose * eye - eye;
  advance(landmarks, result);
  const Vector3 way = T_kept_body_.pose * eye - eye;
  const bool follows_wheels = !is_published_ && result.is_measured && motion.wheels && !motion.wheels->is_still;
  scale_error_.advance(T_local_kept_.pose.rotation * way, kScaleWalk * kScaleWalk * way.norm() * guess_.inverse_range,
                       follows_wheels ? follow_wheels(expected, way) : 0);
  if (result.is_measured) result.T_before_after = compose({before.inverse()}, T_kept_body_);
  T_local_kept_ = {mean_pose(particles_), compose(T_local_kept_, T_kept_body_).covariance};
  T_kept_body_ = {};
  return result;
}

}  // namespace cairn
