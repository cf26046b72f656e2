#include "core/multimap/track_table.hpp"

#include <algorithm>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

constexpr std::int64_t kRecentFrames = 2;
constexpr double kUsualRangeBaselines = 25;

}  // namespace

TrackTable::TrackTable(const StereoRig& rig, const EstimatorSettings& settings,
                       std::unique_ptr<FeatureTracker> features)
    : rig_(rig),
      pixel_variance_(settings.pixel_sigma_px * settings.pixel_sigma_px),
      disparity_variance_(settings.disparity_sigma_px * settings.disparity_sigma_px),
      moving_parts_(settings.moving_parts),
      features_(std::move(features)),
      tracks_(kSlots),
      scene_inverse_range_(1 / (kUsualRangeBaselines * rig.baseline_m())) {
  matches_.reserve(kMaxFeatures);
  found_.reserve(kMaxFeatures);
  live_.reserve(kMaxFeatures);
  taken_.reserve(kMaxFeatures);
}

CAIRN_HOT void TrackTable::adopt(const Refinement& refinement, const Pose& correction, const Vector3& position) {
  const Matrix3 turn = correction.rotation.toRotationMatrix();
  for (Track& track : tracks_) {
    if (track.use == Use::kFree) continue;
    track.point = track.point.transformed(correction);
    track.patch_axes = turn * track.patch_axes;
    const auto refined = std::ranges::lower_bound(refinement.landmarks, track.id, {}, &LandmarkEstimate::id);
    if (refined == refinement.landmarks.end() || refined->id != track.id) {
      track.covariance = turn * track.covariance * turn.transpose();
      if (track.use == Use::kDormant && track.keyframe < refinement.keyframes.front().id) track.use = Use::kFree;
    } else if (refined->rejected) {
      track.use = Use::kFree;
    } else {
      track.patch_axes *= refined->point.seen_from(position).norm() / track.point.seen_from(position).norm();
      track.point = refined->point;
      track.covariance = refined->covariance.cast<double>();
    }
  }
  std::erase_if(live_, [&](std::size_t slot) { return tracks_[slot].use != Use::kLive; });
}

void TrackTable::begin(const StereoFrame& frame, int max_features) {
  features_->begin(frame);
  max_features_ = static_cast<std::size_t>(std::clamp(max_features, 1, kMaxFeatures));
  ++frame_;
}

void TrackTable::use_rig(const RigVector& correction, const Vector6& twist) {
  rig_.correct(correction);
  twist_ = twist;
  features_->use_rig(rig_.in_motion(twist));
}

CAIRN_HOT std::optional<Sighting> TrackTable::expect(const Track& track, std::size_t eye, const Viewpoint& view) const {
  if (is_ignored_[eye]) return std::nullopt;
  const Camera& camera = rig_.rig().cameras[eye];
  const Pose& T_body_camera = rig_.rig().T_body_camera[eye];
  const Matrix3 to_camera = (view.rotation * T_body_camera.rotation).transpose();
  const Vector3 seen = track.point.seen_from(view.position + view.rotation * T_body_camera.translation);
  Matrix23 jacobian;
  auto pixel = camera.project(to_camera * seen, &jacobian);
  if (!pixel) return std::nullopt;
  const Matrix23 d_seen = jacobian * to_camera;
  const Vector3 flow =
      seen.cross(view.rotation * twist_.tail<3>()) - track.point.inverse_range * (view.rotation * twist_.head<3>());
  *pixel += d_seen * flow * rig_.lag_s(eye, pixel->y());
  if (!camera.contains(pixel->cast<float>())) return std::nullopt;
  return Sighting{.pixel = pixel->cast<float>(), .warp = (d_seen * track.patch_axes).cast<float>()};
}

CAIRN_HOT void TrackTable::remember(Track& track, const Sighting& sighting, const Ray& ray, const Viewpoint& view) {
  const double length = track.point.seen_from(view.position + view.rotation * ray.origin).norm();
  track.patch_axes = view.rotation * ray.from_pixels() * sighting.warp.cast<double>() * length;
  track.sighting = sighting;
}

void TrackTable::add_match(std::size_t slot, const Sighting& sighting) {
  const auto ray = rig_.ray(eye_, sighting.pixel, twist_);
  if (!ray) return;
  Track& track = tracks_[slot];
  track.is_matched = true;
  matches_.push_back({.ray = *ray,
                      .point = track.point,
                      .point_covariance = track.covariance,
                      .pixel_covariance = sighting.covariance.cast<double>() + pixel_variance_ * Matrix2::Identity()});
  found_.push_back({slot, sighting});
}

void TrackTable::grant_votes() {
  const auto is_proven = [&](const Found& found) { return tracks_[found.slot].probation == 0; };
  const bool all_vote = std::ranges::count_if(found_, is_proven) < kEnoughVoters;
  for (std::size_t i = 0; i < matches_.size(); ++i) matches_[i].votes = all_vote || is_proven(found_[i]);
}

void TrackTable::drop_matches() {
  for (const Found& found : found_) tracks_[found.slot].is_matched = false;
  matches_.clear();
  found_.clear();
}

int TrackTable::follow(const Pose& T_local_body, std::size_t eye) {
  drop_matches();
  eye_ = eye;
  const Viewpoint view(T_local_body);
  int in_view = 0;
  float missed_px = 0;
  for (const std::size_t slot : std::span(live_).first(std::min(live_.size(), max_features_))) {
    const auto guess = expect(tracks_[slot], eye_, view);
    if (!guess) continue;
    ++in_view;
    const auto found = static_cast<float>(matches_.size());
    const float radius_px = found < kWideSearches ? kAnyRadiusPx : kRadiusPerMiss * missed_px / found;
    if (const auto sighting = features_->follow(slot, eye_, tracks_[slot].sighting.pixel, *guess, radius_px)) {
      missed_px += (sighting->pixel - guess->pixel).norm();
      add_match(slot, *sighting);
    }
  }
  grant_votes();
  return in_view;
}

bool TrackTable::find_missing(const Pose& T_local_body, bool thorough) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < matches_.size(); ++i) {
    tracks_[found_[i].slot].is_matched = matches_[i].is_inlier;
    if (!matches_[i].is_inlier) continue;
    matches_[kept] = matches_[i];
    found_[kept++] = found_[i];
  }
  matches_.resize(kept);
  found_.resize(kept);

  const Viewpoint view(T_local_body);
  std::size_t tries = 0;
  for (const Use use : {Use::kLive, Use::kDormant}) {
    for (std::size_t slot = 0; slot < kSlots && matches_.size() < max_features_ && tries < max_features_; ++slot) {
      Track& track = tracks_[slot];
      if (track.use != use || track.is_matched) continue;
      if (use == Use::kDormant && !thorough && frame_ - track.frame > kRecentFrames) continue;
      const auto guess = expect(track, eye_, view);
      if (!guess) continue;
      ++tries;
      track.is_sought = true;
      if (const auto sighting = features_->find(slot, eye_, *guess)) add_match(slot, *sighting);
    }
  }
  grant_votes();
  return matches_.size() > kept;
}

void TrackTable::settle(const Pose& T_local_body) {
  const Viewpoint view(T_local_body);
  live_.clear();
  double inverse_ranges = 0;
  for (std::size_t i = 0; i < matches_.size(); ++i) {
    if (!matches_[i].is_inlier) continue;
    Track& track = tracks_[found_[i].slot];
    remember(track, found_[i].sighting, matches_[i].ray, view);
    track.use = Use::kLive;
    track.frame = frame_;
    track.misses = 0;
    // One that had a say in the pose must have one in the window too.
    track.probation = matches_[i].votes ? 0 : std::max(track.probation - 1, 0);
    live_.push_back(found_[i].slot);
    inverse_ranges += track.point.inverse_range_from(view.position);
  }
  for (Track& track : tracks_) {
    if (track.use != Use::kFree && track.frame != frame_) {
      track.misses += track.is_sought && !live_.empty() ? 1 : 0;
      track.use = track.probation > 0 || track.misses > kMaxMisses ? Use::kFree : Use::kDormant;
    }
    track.is_sought = false;
  }
  std::ranges::sort(live_, {}, [&](std::size_t slot) { return tracks_[slot].id; });
  features_->keep(eye_);
  if (eye_ != best_eye_ && !live_.empty()) is_obscured_[best_eye_] = true;
  is_obscured_[eye_] = false;
  best_eye_ = eye_;
  if (!live_.empty()) scene_inverse_range_ = std::max(inverse_ranges / static_cast<double>(live_.size()), 1e-3);
}

void TrackTable::retire_crowded() {
  taken_.clear();
  std::erase_if(live_, [&](std::size_t slot) {
    const Pixel& pixel = tracks_[slot].sighting.pixel;
    const bool is_crowded = std::ranges::any_of(
        taken_, [&](const Pixel& older) { return (older - pixel).squaredNorm() < kCrowdedPx * kCrowdedPx; });
    if (is_crowded) {
      tracks_[slot].use = Use::kFree;
    } else {
      taken_.push_back(pixel);
    }
    return is_crowded;
  });
}

std::size_t TrackTable::vacant_slot() {
  std::size_t stalest = kSlots;
  for (std::size_t tried = 0; tried < kSlots; ++tried, next_slot_ = (next_slot_ + 1) % kSlots) {
    const Track& track = tracks_[next_slot_];
    if (track.use == Use::kFree) return next_slot_;
    if (track.use == Use::kDormant && (stalest == kSlots || track.frame < tracks_[stalest].frame)) stalest = next_slot_;
  }
  tracks_[stalest].use = Use::kFree;  // At most half of the slots are live, so there is one.
  return stalest;
}

void TrackTable::compare_eyes() {
  std::array<int, 2> clear{};
  for (const std::size_t eye : {kLeft, kRight})
    clear[eye] = is_ignored_[eye] ? 0 : features_->count_clear_features(eye, static_cast<int>(max_features_));
  for (const std::size_t eye : {kLeft, kRight}) {
    is_obscured_[eye] = clear[1 - eye] >= kEnoughVoters && clear[eye] < kObscuredShare * clear[1 - eye];
  }
}

bool TrackTable::can_start_afresh(int enough) {
  drop_matches();
  compare_eyes();
  eye_ = is_obscured_[kLeft] || is_ignored_[kLeft] ? kRight : kLeft;
  if (is_obscured_[1 - eye_]) return true;
  int count = 0;
  const std::span<const Pixel> places = features_->detect(eye_, {}, static_cast<int>(max_features_));
  for (const Pixel& pixel : places.first(std::min(places.size(), max_features_))) {
    if (features_->start(vacant_slot(), eye_, pixel) && ++count == enough) return true;
  }
  is_obscured_ = {true, true};
  return false;
}

void TrackTable::forget_dormant() {
  for (Track& track : tracks_) track.use = track.use == Use::kDormant ? Use::kFree : track.use;
}

void TrackTable::start_track(const Pixel& pixel, const Pose& T_local_body,
                             const std::optional<double>& guessed_inverse_range, Keyframe& keyframe) {
  const std::size_t slot = vacant_slot();
  const auto match = features_->start(slot, eye_, pixel);
  const auto ray = rig_.ray(eye_, pixel, twist_);
  const auto other_ray = match && !is_ignored_[1 - eye_] ? rig_.ray(1 - eye_, match->pixel, twist_) : std::nullopt;
  if (!ray) return;
  const StereoRange range = other_ray ? triangulate(*ray, *other_ray).value_or(StereoRange{}) : StereoRange{};
  const bool is_stereo = range.per_pixel > 0 && range.inverse_range > -kMaxNegativePx * range.per_pixel;
  if (!is_stereo && !guessed_inverse_range) return;
  if (is_stereo && moving_parts_.contains((ray->origin + ray->direction / range.inverse_range).cast<float>())) return;

  KeyframeFeature& feature = keyframe.features.emplace_back();
  feature.id = next_id_++;
  feature.pixels[eye_] = pixel;
  double inverse_range = guessed_inverse_range.value_or(0);
  double range_variance = 4 * inverse_range * inverse_range;
  if (is_stereo && match) {
    feature.pixels[1 - eye_] = match->pixel;
    feature.covariance = match->covariance;
    inverse_range = range.inverse_range;
    range_variance = range.per_pixel * range.per_pixel * (match->covariance(0, 0) + disparity_variance_);
  }
  feature.inverse_range = static_cast<float>(inverse_range);
  feature.inverse_range_sigma = static_cast<float>(std::sqrt(range_variance));
  feature.listed_id = features_->listed_id(slot);

  Track& track = tracks_[slot];
  track = {
      .use = Use::kLive, .id = feature.id, .keyframe = keyframe.id, .frame = frame_, .probation = kProbationFrames};
  track.point = AnchoredPoint{ray->origin, ray->direction, inverse_range}.transformed(T_local_body);
  remember(track, {.pixel = pixel, .covariance = feature.covariance}, *ray, Viewpoint(T_local_body));
  const Matrix2 pixel_covariance = feature.covariance.cast<double>() + pixel_variance_ * Matrix2::Identity();
  track.covariance = track.patch_axes * pixel_covariance * track.patch_axes.transpose() +
                     track.point.direction * track.point.direction.transpose() * range_variance;
  live_.push_back(slot);
}

void TrackTable::start_tracks(const Pose& T_local_body, const std::optional<double>& guessed_inverse_range,
                              Keyframe& keyframe) {
  if (live_.size() >= max_features_) return;
  taken_.clear();
  for (const std::size_t slot : live_) taken_.push_back(tracks_[slot].sighting.pixel);
  const bool is_bare = keyframe_ != kNoKeyframe && 2 * keyframe_features_ < max_features_;
  const int spread = static_cast<int>(static_cast<double>(max_features_) * (is_bare ? kBareDensity : 1));
  const std::span<const Pixel> places = features_->detect(eye_, taken_, std::min(spread, kMaxFeatures));
  for (const Pixel& pixel : places.first(std::min(places.size(), 2 * max_features_))) {
    start_track(pixel, T_local_body, guessed_inverse_range, keyframe);
    if (live_.size() == max_features_) break;
  }
}

void TrackTable::list_followed(const Pose& T_local_body, Keyframe& keyframe) {
  const Viewpoint view(T_local_body);
  const std::size_t other = 1 - eye_;
  const Vector3 eye = T_local_body * rig_.rig().T_body_camera[eye_].translation;
  for (const std::size_t slot : live_) {
    Track& track = tracks_[slot];
    track.keyframe = keyframe.id;
    KeyframeFeature& feature = keyframe.features.emplace_back();
    feature.id = track.id;
    feature.pixels[eye_] = track.sighting.pixel;
    feature.covariance = track.sighting.covariance;
    feature.inverse_range = static_cast<float>(track.point.inverse_range_from(eye));
    feature.inverse_range_sigma = static_cast<float>(track.point.inverse_range_sigma_from(eye, track.covariance));
    feature.listed_id = features_->listed_id(slot);
    feature.confirmed = track.probation == 0;
    if (const auto guess = expect(track, other, view)) {
      if (const auto match = features_->find(slot, other, *guess)) feature.pixels[other] = match->pixel;
    }
  }
}

void TrackTable::fill_keyframe(const Pose& T_local_body, Keyframe& keyframe) {
  retire_crowded();
  keyframe.features.clear();
  list_followed(T_local_body, keyframe);
  start_tracks(T_local_body, std::nullopt, keyframe);

  // Few stereo features may mean a bare scene, or mud on one lens. The corners in each eye tell which.
  const std::size_t other = 1 - eye_;
  const auto stereo =
      std::ranges::count_if(keyframe.features, [&](const auto& feature) { return feature.pixels[other].has_value(); });
  is_obscured_ = {};
  if (3 * static_cast<std::size_t>(stereo) < max_features_) {
    compare_eyes();
    if (is_obscured_[other]) start_tracks(T_local_body, scene_inverse_range_, keyframe);
    if (is_obscured_[eye_]) best_eye_ = other;
  }
  keyframe_ = keyframe.id;
  keyframe_features_ = live_.size();
}

double TrackTable::share_of_keyframe() const {
  std::size_t shared = 0;
  for (std::size_t i = 0; i < matches_.size(); ++i) {
    shared += matches_[i].is_inlier && tracks_[found_[i].slot].keyframe == keyframe_ ? 1 : 0;
  }
  return static_cast<double>(shared) /
         static_cast<double>(std::clamp<std::size_t>(keyframe_features_, 1, max_features_));
}

}  // namespace cairn
