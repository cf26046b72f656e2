#include "core/experiments/kalman/kalman_filter.hpp"

#include <algorithm>
#include <numeric>

#include "core/multimap/motion_terms.hpp"

namespace cairn {
namespace {

/// An update that turns the pose by more than this has mended the tilt, or closed a loop.
constexpr double kJumpRad = 0.002;

/// Landmarks that come in smaller groups are not worth an anchor, unless the view is nearly bare.
constexpr std::size_t kSmallestGroup = 4;

}  // namespace

KalmanFilter::KalmanFilter(StereoRig rig, const EstimatorSettings& settings, KalmanModel model,
                           std::unique_ptr<FeatureTracker> features)
    : rig_(std::move(rig)),
      has_imu_(settings.imu.has_value()),
      capacity_(static_cast<std::size_t>(settings.filters.kalman_landmarks)),
      pixel_variance_(settings.pixel_sigma_px * settings.pixel_sigma_px),
      process_(settings, settings.name == "ukf"),
      landmarks_(model, settings.filters.corrects_depth_bias, settings.name == "ukf"),
      observations_(rig_, settings),
      tracker_(std::move(features)) {}

void KalmanFilter::start(const UncertainPose& T_local_body) {
  state_ = process_.start(T_local_body, rig_.is_stereo() ? kSpeedSigma : kFirstSpeedSigma, landmarks_.is_anchored(),
                          rig_.is_stereo() ? 0 : kScaleSigma);
}

FilterBelief KalmanFilter::belief() const {
  return {state_.pose(), state_.body().inertial, state_.body().learnt, has_imu_};
}

std::vector<KeyframeFeature> KalmanFilter::features() const {
  const Vector3 eye = state_.body().T_local_body * rig_.T_body_camera[kLeft].translation;
  std::vector<KeyframeFeature> listed;
  for (const Track& track : tracks_) {
    if (track.frame != frame_) continue;
    track.located.give_range(eye, listed.emplace_back(track.feature));
    listed.back().confirmed = track.agreements >= kProbationFrames;
  }
  return listed;
}

std::optional<Pixel> KalmanFilter::expect(const Track& track, std::size_t eye, const Pose& T_local_body) const {
  const Pose T_local_camera = T_local_body * rig_.T_body_camera[eye];
  const auto pixel = rig_.cameras[eye].project(T_local_camera.rotation.conjugate() *
                                               track.located.point.seen_from(T_local_camera.translation));
  if (!pixel || !rig_.cameras[eye].contains(pixel->cast<float>())) return std::nullopt;
  return pixel->cast<float>();
}

/// Keeps the inliers, and looks for the other landmarks where this pose puts them.
void KalmanFilter::seek(const Pose& T_local_body) {
  std::vector<std::optional<Sighting>> sightings(tracks_.size());
  for (std::size_t index = 0; index < found_.size(); ++index) {
    if (matches_[index].is_inlier) sightings[found_[index].track] = found_[index].sighting;
  }
  matches_.clear();
  found_.clear();
  for (std::size_t index = 0; index < tracks_.size(); ++index) {
    const Track& track = tracks_[index];
    std::optional<Sighting>& sighting = sightings[index];
    if (const auto pixel = sighting ? std::nullopt : expect(track, kLeft, T_local_body)) {
      const Sighting guess{.pixel = *pixel, .warp = track.sightings[kLeft].warp};
      sighting = track.frame == kept_frame_
                     ? tracker_->follow(track.slot, kLeft, track.sightings[kLeft].pixel, guess, kAnyRadiusPx)
                     : tracker_->find(track.slot, kLeft, guess);
    }
    const auto ray = sighting ? make_ray(rig_, kLeft, sighting->pixel) : std::nullopt;
    if (!sighting || !ray) continue;
    found_.push_back({index, *sighting});
    matches_.push_back({.ray = *ray,
                        .point = track.located.point,
                        .point_covariance = track.located.covariance,
                        .pixel_covariance = sighting->covariance.cast<double>() + pixel_variance_ * Matrix2::Identity(),
                        .votes = track.agreements >= kProbationFrames});
  }
  if (std::ranges::count_if(matches_, &PointMatch::votes) >= 3 * kLeastInliers) return;
  for (PointMatch& match : matches_) match.votes = true;
}

Consensus KalmanFilter::look(const ExpectedMotion& motion, int hypotheses) {
  const auto [predicted, covariance] = state_.pose();
  const PosePrior prior{predicted, (covariance + rotated(motion.steady.covariance, predicted.rotation)).inverse()};
  found_.clear();
  seek(predicted);
  const Pose first = find_consensus(matches_, prior, hypotheses, random_, {}).fit.T_map_body;
  seek(first);
  return refine_consensus(matches_, prior, first, {});
}

int KalmanFilter::update(const Consensus& consensus, double duration_s) {
  const Pose& seen = consensus.fit.T_map_body;
  const Vector6 surprise = pose_error(seen, state_.body().T_local_body);
  if (rig_.is_stereo()) state_.look_from(seen);  // One camera alone cannot say how far it went.
  std::vector<Measurement> measurements;
  std::vector<Track> updated;
  for (std::size_t index = 0; index < found_.size(); ++index) {
    if (!matches_[index].is_inlier) continue;
    Track track = tracks_[found_[index].track];
    auto& [left, right] = track.sightings;
    const Eigen::Matrix2f to_right = right.warp * left.warp.inverse();
    left = found_[index].sighting;
    track.feature.pixels = {left.pixel, std::nullopt};
    track.feature.covariance = left.covariance;
    right.warp = to_right * left.warp;
    const auto in_right = rig_.is_stereo() ? expect(track, kRight, seen) : std::nullopt;
    if (const auto in_left = expect(track, kLeft, seen); in_left && in_right) {
      if (const auto match = tracker_->find(track.slot, kRight, {*in_right + left.pixel - *in_left, right.warp}))
        track.feature.pixels[kRight] = (right = *match).pixel;
    }
    const auto observation = observations_.observe(track.feature);
    auto measurement = observation ? landmarks_.measure(track.place, *observation, state_) : std::nullopt;
    if (!measurement) continue;
    measurements.push_back(std::move(*measurement));
    updated.push_back(track);
  }

  if (!state_.update(measurements, kGate, measurements.size() / 2)) {
    // The landmarks agree with each other and not with the prediction: the wheels slipped, or the IMU was jolted.
    SmallVector error(9);
    error << surprise, surprise.head<3>() / duration_s;
    state_.loosen(error.cwiseAbs2().asDiagonal());
    state_.update(measurements, kGate, 0);
  }
  int accepted = 0;
  for (std::size_t index = 0; index < updated.size(); ++index) {
    if (!measurements[index].is_accepted) continue;
    Track& track = tracks_[updated[index].place.index] = updated[index];
    track.frame = frame_;
    track.misses = 0;
    ++track.agreements;
    ++accepted;
  }
  return accepted;
}

/// Drops the landmarks that have failed, and then those out of sight longest until there is room for so many more.
void KalmanFilter::forget(std::size_t room) {
  std::vector<std::size_t> order(tracks_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t index) { return std::pair(-tracks_[index].frame, index); });
  std::vector<bool> is_kept(tracks_.size());
  std::vector<int> members(state_.anchors().size());
  std::size_t count = 0;
  for (const std::size_t index : order) {
    if (tracks_[index].misses > kMaxMisses || count + room == capacity_) continue;
    is_kept[index] = true;
    ++count;
    if (landmarks_.is_anchored()) ++members[tracks_[index].place.anchor];
  }
  if (room > 0 && members.size() - std::ranges::count(members, 0) >= kMostAnchors)
    *std::ranges::min_element(members, {}, [](int size) { return size == 0 ? kMaxFeatures : size; }) = 0;
  const std::vector<bool> is_anchor_kept(members.begin(), members.end());

  std::vector<Track> kept;
  for (std::size_t index = 0; index < tracks_.size(); ++index) {
    LandmarkPlace& place = tracks_[index].place;
    if (landmarks_.is_anchored() && !is_anchor_kept[place.anchor]) is_kept[index] = false;
    if (!is_kept[index]) continue;
    place.index = kept.size();
    place.anchor = std::count(is_anchor_kept.begin(), is_anchor_kept.begin() + std::ptrdiff_t(place.anchor), true);
    kept.push_back(tracks_[index]);
  }
  if (kept.size() < tracks_.size()) state_.keep(is_anchor_kept, is_kept);
  tracks_ = std::move(kept);
}

void KalmanFilter::refill(std::size_t most) {
  std::vector<Pixel> taken;
  std::vector<bool> is_slot_used(2 * capacity_);
  double inverse_ranges = 0;
  for (const Track& track : tracks_) {
    is_slot_used[track.slot] = true;
    if (track.frame != frame_) continue;
    taken.push_back(track.sightings[kLeft].pixel);
    inverse_ranges += std::abs(track.located.point.inverse_range_from(state_.body().T_local_body.translation));
  }
  if (static_cast<double>(taken.size()) >= kRefillShare * static_cast<double>(most)) return forget(0);
  const double usual = taken.empty() ? kFirstInverseRange : inverse_ranges / static_cast<double>(taken.size());

  std::vector<Track> fresh;
  std::vector<LinearModel> models;
  std::size_t slot = 0;
  for (const Pixel& pixel : tracker_->detect(kLeft, taken, static_cast<int>(most))) {
    if (taken.size() + fresh.size() == most) break;
    while (is_slot_used[slot]) ++slot;
    const auto match = tracker_->start(slot, kLeft, pixel);
    Track track;
    track.slot = slot;
    track.frame = frame_;
    track.sightings = {Sighting{.pixel = pixel}, match.value_or(Sighting{})};
    track.feature.pixels[kLeft] = pixel;
    track.feature.listed_id = tracker_->listed_id(slot);
    if (match && rig_.is_stereo()) {
      track.feature.pixels[kRight] = match->pixel;
      track.feature.covariance = match->covariance;
    }
    const auto observation = observations_.observe(track.feature);
    if (!observation) continue;
    const auto seen = rig_.is_stereo() ? stereo_point(*observation)
                                       : point_on_ray(observation->first, pixel_covariance_of(*observation), usual,
                                                      kInverseRangeSpread * usual);
    const auto model = seen ? landmarks_.start(*seen, state_) : std::nullopt;
    if (!seen || !model) continue;
    track.place.base = {seen->point.anchor, seen->point.direction, 0};
    is_slot_used[slot] = true;
    fresh.push_back(track);
    models.push_back(*model);
  }
  if (fresh.empty() || (fresh.size() < kSmallestGroup && taken.size() > 2 * kSmallestGroup)) return forget(0);

  forget(fresh.size());
  if (landmarks_.is_anchored()) state_.add_anchor();
  state_.add_landmarks(models);
  for (Track& track : fresh) {
    track.feature.id = next_id_++;
    track.place.index = tracks_.size();
    if (landmarks_.is_anchored()) track.place.anchor = state_.anchors().size() - 1;
    track.located = landmarks_.locate(track.place, state_);
    tracks_.push_back(track);
  }
}

FilterStep KalmanFilter::step(const StereoFrame* frame, const ExpectedMotion& motion, const WorkCounts& counts) {
  const Pose before = state_.body().T_local_body;
  FilterStep result;
  if (motion.from != motion.to) result.T_before_after = process_.predict(motion, state_);
  ++frame_;
  if (frame == nullptr) return result;

  tracker_->begin(*frame);
  const Consensus consensus = look(motion, counts.hypotheses);
  result.features = static_cast<int>(matches_.size());
  if (consensus.voters >= kLeastInliers) {
    result.inliers = update(consensus, motion.duration_s());
    result.is_measured = result.inliers >= kLeastInliers;
    if (rig_.is_stereo()) {
      result.T_before_after = {before.inverse() * consensus.fit.T_map_body,
                               rotated(consensus.fit.information.inverse(), before.rotation.conjugate())};
    }
    const Pose& after = state_.body().T_local_body;
    result.is_jump = pose_error(after, before * result.T_before_after.pose).tail<3>().norm() > kJumpRad;
    for (Track& track : tracks_) {
      track.located = landmarks_.locate(track.place, state_);
      if (track.frame != frame_ && expect(track, kLeft, after)) ++track.misses;
    }
  }
  refill(std::min<std::size_t>(capacity_, std::max(counts.features, 1)));
  if (std::ranges::any_of(tracks_, [&](const Track& track) { return track.frame == frame_; })) {
    tracker_->keep(kLeft);
    kept_frame_ = frame_;
  }
  return result;
}

}  // namespace cairn
