#include "core/experiments/fastslam/fastslam.hpp"

#include <set>

#include "core/experiments/filters/particles.hpp"

namespace cairn {

FastSlam::FastSlam(const StereoRig& rig, const EstimatorSettings& settings)
    : sift_(rig, settings),
      index_(static_cast<std::size_t>(settings.filters.fastslam_index_mb) << 20U, settings.filters.pages),
      particles_(static_cast<std::size_t>(settings.filters.fastslam_particles)) {}

void FastSlam::start(const UncertainPose& T_local_body) {
  T_local_reference_ = T_local_body;
  T_reckoned_reference_ = T_local_body.pose;
  for (StereoParticle& particle : particles_) particle.pose = T_local_body.pose;
}

FilterBelief FastSlam::belief() const { return {compose(T_local_reference_, T_reference_body_), {}, {}}; }

std::vector<KeyframeFeature> FastSlam::features() const {
  std::vector<KeyframeFeature> listed;
  for (const SiftPoint& point : points_) {
    if (point.feature.id < 0) continue;
    listed.push_back(point.feature);
    listed.back().confirmed = true;
  }
  return listed;
}

/// The points that agree take over the landmarks of their matches.
StereoPose FastSlam::follow_reference(const Pose& guess, int hypotheses) {
  const std::vector<int> partners = match_descriptors(reference_, points_);
  std::vector<StereoMatch> matches;
  for (std::size_t index = 0; index < points_.size(); ++index) {
    if (partners[index] >= 0)
      matches.push_back({reference_[partners[index]].point, &points_[index].observation, points_[index].point});
  }
  StereoPose found = find_stereo_pose(matches, guess, hypotheses, random_);
  if (found.inliers < kLeastInliers) return found;
  auto match = matches.begin();
  for (std::size_t index = 0; index < points_.size(); ++index) {
    if (partners[index] >= 0 && match++->is_inlier) points_[index].feature.id = reference_[partners[index]].feature.id;
  }
  return found;
}

bool FastSlam::is_step_due(int inliers) const {
  double inverse_range = 0;
  for (const SiftPoint& point : points_) inverse_range += point.point.point.inverse_range;
  const Pose& moved = T_reference_body_.pose;
  return moved.translation.norm() * inverse_range > kStepParallax * static_cast<double>(points_.size()) ||
         rotation_log(moved.rotation).norm() > kStepTurnRad || 5 * inliers < std::ssize(points_);
}

FastSlam::Candidates FastSlam::find_candidates() {
  Candidates candidates;
  for (const SiftPoint& point : points_) {
    std::vector<LandmarkId>& ids = candidates.emplace_back();
    if (point.feature.id >= 0) ids.push_back(point.feature.id);
    for (const auto& [id, distance] : index_.search(point.descriptor)) {
      if (distance < kMostDescriptorDistance * kMostDescriptorDistance) ids.push_back(id);
    }
    std::ranges::sort(ids);
  }
  return candidates;
}

/// Gives each point the oldest of its candidates that lies where it is seen.
void FastSlam::associate(const Candidates& candidates, const Pose& T_local_body) {
  const SharedArray<UncertainPoint>& landmarks = likeliest(particles_).landmarks;
  const Viewpoint view(T_local_body);
  std::set<LandmarkId> taken;
  for (std::size_t index = 0; index < points_.size(); ++index) {
    const auto fits = [&](LandmarkId id) {
      PointMatch match = match_of(landmarks[static_cast<std::size_t>(id)], points_[index].observation);
      weigh(match, view);
      const auto residual = match_residual(match, view);
      return residual && residual->norm() < kGateSigmas && taken.insert(id).second;
    };
    auto found = std::ranges::find_if(candidates[index], fits);
    points_[index].feature.id = found == candidates[index].end() ? -1 : *found;
  }
}

/// Among the landmarks that are older than nearly all that fit, so that the robot never leaves a map for a younger one.
std::optional<UncertainPose> FastSlam::find_loop(const Candidates& candidates, const Pose& T_local_body,
                                                 int hypotheses) {
  std::vector<LandmarkId> fitting;
  for (const KeyframeFeature& feature : features()) fitting.push_back(feature.id);
  std::ranges::sort(fitting);
  const auto few = static_cast<std::size_t>(kLeastLoopInliers);
  const LandmarkId young = fitting.size() > few ? fitting[few] : static_cast<LandmarkId>(landmark_count());
  std::vector<StereoMatch> matches;
  std::vector<std::size_t> matched;
  for (std::size_t index = 0; index < points_.size(); ++index) {
    if (candidates[index].empty() || candidates[index].front() >= young) continue;
    matched.push_back(index);
    matches.push_back({likeliest(particles_).landmarks[static_cast<std::size_t>(candidates[index].front())],
                       &points_[index].observation, points_[index].point});
  }
  if (matches.size() < few) return std::nullopt;
  UncertainPose found = find_stereo_pose(matches, T_local_body, 4 * hypotheses, random_).T_known_body;
  std::vector<double> births_m;  // Of the landmarks that only this pose explains.
  for (std::size_t match = 0; match < matches.size(); ++match) {
    const LandmarkId id = candidates[matched[match]].front();
    if (matches[match].is_inlier && points_[matched[match]].feature.id != id)
      births_m.push_back(steps_[births_[id]].way_m);
  }
  if (births_m.size() < few) return std::nullopt;
  std::ranges::sort(births_m);
  const double allowed_m = kLoopDriftShare * (way_m_ - births_m[few / 2]) +
                           3 * std::sqrt(T_reference_body_.covariance.diagonal().head<3>().sum());
  if ((found.pose.translation - T_local_body.translation).norm() > allowed_m) return std::nullopt;
  return found;
}

/// The particles' own spread forgets all that their common ancestor did not know. So the covariance is that of the
/// motion estimates, until the landmarks in sight were made from a pose that was far surer. `sightings` are in order.
Matrix6 FastSlam::covariance_at(const Pose& T_local_body, const Matrix6& of_fit,
                                std::span<const Resighting> sightings) const {
  Matrix6 by_motion = belief().T_local_body.covariance;
  if (std::ssize(sightings) < kLeastLoopInliers) return by_motion;
  const UncertainPose& born = steps_[births_[sightings[sightings.size() / 2].landmark]].T_local_body;
  // The landmarks err by as much as the fit to them does.
  const Matrix6 by_landmarks = compose(born, {born.pose.inverse() * T_local_body}).covariance + 2 * of_fit;
  return 2 * position_variance(by_landmarks) < position_variance(by_motion) ? by_landmarks : by_motion;
}

void FastSlam::start_landmarks() {
  const std::size_t most = landmark_count() + kMostNewLandmarks;
  first_of_last_step_ = static_cast<LandmarkId>(landmark_count());
  for (SiftPoint& point : points_) {
    if (point.feature.id >= 0 || landmark_count() == most) continue;
    point.feature.id = static_cast<LandmarkId>(landmark_count());
    index_.insert(point.descriptor, static_cast<std::int32_t>(point.feature.id));
    for (StereoParticle& particle : particles_)
      particle.landmarks.set(landmark_count(), point.point.transformed(particle.pose));
    births_.push_back(static_cast<std::uint32_t>(steps_.size()));
  }
}

/// Makes this frame the reference. True if it closed a loop.
bool FastSlam::advance(bool is_measured, const WorkCounts& counts) {
  UncertainPose proposal = T_reference_body_;
  way_m_ += proposal.pose.translation.norm();
  const Pose best = likeliest(particles_).pose;
  const Candidates candidates = find_candidates();
  associate(candidates, best * proposal.pose);
  const auto loop = find_loop(candidates, best * proposal.pose, counts.hypotheses);
  if (loop) {
    proposal = compose({best.inverse()}, *loop);
    associate(candidates, loop->pose);
  }

  std::vector<Resighting> sightings;
  for (const SiftPoint& point : points_) {
    const LandmarkId id = point.feature.id;
    if (id >= 0) sightings.push_back({static_cast<std::size_t>(id), &point.observation, id < first_of_last_step_});
  }
  std::ranges::sort(sightings, {}, &Resighting::landmark);
  sightings.resize(std::min<std::size_t>(sightings.size(), counts.features / 2));
  resample(particles_, random_);
  for (StereoParticle& particle : particles_) {
    if (is_measured || loop) {
      particle.advance(proposal, sightings, random_);
    } else {
      particle.pose = particle.pose * proposal.pose;  // Nothing could tell a good draw from a bad one.
    }
  }
  start_landmarks();

  const Pose mean = mean_pose(particles_);
  T_local_reference_ = {mean, covariance_at(mean, rotated(proposal.covariance, best.rotation), sightings)};
  steps_.push_back({way_m_, T_local_reference_});
  T_reckoned_reference_ = dead_reckoning();
  T_reference_body_ = {};
  reference_ = points_;
  return loop.has_value();
}

FilterStep FastSlam::step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) {
  const Pose before = T_reference_body_.pose;
  T_reference_body_ = compose(T_reference_body_, motion.best);
  FilterStep result{motion.best};
  points_.clear();
  if (frame == nullptr) return result;

  points_ = sift_.detect(*frame, kMostFeatures);
  const StereoPose found = follow_reference(T_reference_body_.pose, counts.hypotheses);
  result.features = static_cast<int>(points_.size());
  result.is_measured = found.inliers >= kLeastInliers;
  if (result.is_measured) {
    result.inliers = found.inliers;
    T_reference_body_ = found.T_known_body;
    result.T_before_after = compose({before.inverse()}, T_reference_body_);
  }
  if (result.is_measured ? is_step_due(found.inliers) : result.features >= 2 * kLeastInliers)
    result.is_jump = advance(result.is_measured, counts);
  return result;
}

}  // namespace cairn
