#include "core/batch/batch_state.hpp"

#include <algorithm>
#include <utility>

#include "core/multimap/observation_model.hpp"

namespace cairn {
namespace {

/// Eliminating a landmark ties together all the keyframes that saw it, which at a long halt would be thousands. So a
/// longer track is cut, each at a place of its own, and the pieces overlap like bricks.
constexpr std::size_t kLongestPiece = 64;

/// In squared sigmas. With three more unknowns, a point that holds still gains this much one time in twenty.
constexpr double kCreepGain = 7.8;

struct Track {
  std::vector<Observation> observations;
  bool confirmed = false;
  bool was_stereo = false;
};

std::map<LandmarkId, Track> gather_tracks(const BatchRun& run, const RunState& state) {
  LearntRig cameras = state.cameras;
  std::map<LandmarkId, Track> tracks;
  for (std::size_t index = 0; index < run.keyframes.size(); ++index) {
    const StoredKeyframe& keyframe = run.keyframes[index];
    cameras.correct(state.rig_at(index));
    for (const KeyframeFeature& feature : keyframe.features) {
      auto observation = observe(feature, keyframe.twist, cameras, run.settings);
      if (!observation || !std::isfinite(observation->first_whitening.sum() + feature.inverse_range)) continue;
      observation->keyframe = static_cast<int>(index);
      // As in the local map, the error across the epipolar curve counts once for each landmark.
      if (observation->second && std::exchange(tracks[feature.id].was_stereo, true))
        observation->stereo_whitening.row(1).setZero();
      tracks[feature.id].observations.push_back(*observation);
      tracks[feature.id].confirmed |= feature.confirmed;
    }
  }
  return tracks;
}

/// From the newest observation, when the track stage knew the range best.
PointBlock first_guess(const Observation& newest, const Pose& T_map_body) {
  const AnchoredPoint point = newest.guess.transformed(T_map_body);
  return {point.anchor, point.direction * (1 + std::max(point.inverse_range, 0.0))};
}

/// The cost of some observations, to second order in their point's step.
struct PointCost {
  Matrix3 hessian = Matrix3::Zero();
  Vector3 gradient = Vector3::Zero();

  [[nodiscard]] Matrix3 covariance() const {
    return (hessian + Matrix3::Identity() / std::pow(kRangeHintSigma, 2)).inverse();
  }

  /// What the best step would take off it.
  [[nodiscard]] double gain() const { return gradient.dot(covariance() * gradient); }
  PointCost operator-(const PointCost& part) const { return {hessian - part.hessian, gradient - part.gradient}; }
};

/// Of the landmark's first observations, from none to all.
std::vector<PointCost> running_costs(const BatchLandmark& landmark, const RunState& state) {
  std::vector<PointCost> sums(1);
  for (const Observation& observation : landmark.observations) {
    PointCost sum = sums.back();
    if (const auto residual = state.residual(landmark, observation)) {
      sum.hessian += residual->d_point.transpose() * residual->d_point;
      sum.gradient += residual->d_point.transpose() * residual->value;
    }
    sums.push_back(sum);
  }
  return sums;
}

/// Adds the observations from `first` to `end` as one landmark, or as several where no one point explains them.
void add_pieces(const BatchLandmark& landmark, const std::vector<PointCost>& sums, std::size_t first, std::size_t end,
                std::vector<BatchLandmark>& pieces) {
  std::size_t cut = first;
  double most = (sums[end] - sums[first]).gain() + kCreepGain;
  for (std::size_t at = first + 1; at < end; ++at) {
    const double gain = (sums[at] - sums[first]).gain() + (sums[end] - sums[at]).gain();
    if (gain > most) cut = at;
    most = std::max(most, gain);
  }
  if (cut == first) {
    pieces.push_back(
        {landmark.id, landmark.point, {landmark.observations.data() + first, landmark.observations.data() + end}});
    return;
  }
  add_pieces(landmark, sums, first, cut, pieces);
  add_pieces(landmark, sums, cut, end, pieces);
}

}  // namespace

MotionBlock to_block(const InertialState& inertial, const SelfCalibration& learnt) {
  MotionBlock block;
  block << inertial.velocity, inertial.gyro_bias, inertial.accel_bias, learnt.imu_time_offset_s,
      learnt.wheel_speed_scale, learnt.wheel_turn_scale;
  return block;
}

InertialState inertial_of(const double* motion) { return {Vector3(motion), Vector3(motion + 3), Vector3(motion + 6)}; }

SelfCalibration learnt_of(const double* motion, const RigVector& rig) {
  return {motion[9], motion[10], motion[11], rig};
}

RunState::RunState(const BatchRun& run) : cameras(run.rig) {
  for (std::size_t index = 0; index < run.keyframes.size(); ++index) {
    const StoredKeyframe& keyframe = run.keyframes[index];
    poses.push_back({run.T_map_body[index]});
    twists.push_back(keyframe.twist);
    if (index == 0 || keyframe.knocks != run.keyframes[index - 1].knocks)
      rigs[static_cast<int>(index)].prior = run.settings.rig_prior;
    RigBlock& rig = rigs.begin()->second;
    rig.correction = keyframe.learnt.rig;
    if (keyframe.knocks > 0) {
      rig.prior = {Misalignment::of(rig.correction).put_into(rig.prior.correction),
                   kKnockSigmas.put_into(rig.prior.sigma)};
    }
    InertialState inertial = keyframe.inertial;
    inertial.velocity = run.T_map_body[index].rotation * keyframe.T_local_body.rotation.conjugate() * inertial.velocity;
    SelfCalibration learnt = keyframe.learnt;
    learnt.imu_time_offset_s = run.keyframes.back().learnt.imu_time_offset_s;
    motions.push_back(to_block(inertial, learnt));
  }
  for (auto& [id, track] : gather_tracks(run, *this)) {
    if (!track.confirmed) continue;
    std::span<const Observation> rest = track.observations;
    std::size_t length = rest.size() > kLongestPiece ? 1 + static_cast<std::size_t>(id) % kLongestPiece : rest.size();
    for (; !rest.empty(); rest = rest.subspan(length), length = std::min(rest.size(), kLongestPiece)) {
      const Observation& newest = rest[length - 1];
      landmarks.push_back({id, first_guess(newest, poses[newest.keyframe].start), {rest.data(), rest.data() + length}});
    }
    track = {};
  }
}

std::optional<ObservationResidual> RunState::residual(const BatchLandmark& landmark,
                                                      const Observation& observation) const {
  const auto keyframe = static_cast<std::size_t>(observation.keyframe);
  LearntRig rig = cameras;
  rig.correct(rig_at(keyframe));
  ObservationResidual found;
  if (!observation_residual(observation, landmark.point.value(), Viewpoint(poses[keyframe].value()), twists[keyframe],
                            rig, found))
    return std::nullopt;
  return found;
}

std::size_t RunState::drop_outliers() {
  const double limit = kOutlierSigmas;
  std::size_t dropped = 0;
  for (BatchLandmark& landmark : landmarks) {
    const auto stray = std::ranges::find_if(landmark.observations, [&](const Observation& observation) {
      const auto found = residual(landmark, observation);
      return !found || !(found->value.head<3>().norm() < limit);
    });
    dropped += static_cast<std::size_t>(landmark.observations.end() - stray);
    landmark.observations.erase(stray, landmark.observations.end());
  }
  std::erase_if(landmarks, [](const BatchLandmark& landmark) { return landmark.observations.empty(); });
  return dropped;
}

void RunState::cut_creeping_tracks() {
  std::vector<BatchLandmark> pieces;
  for (BatchLandmark& landmark : landmarks) {
    add_pieces(landmark, running_costs(landmark, *this), 0, landmark.observations.size(), pieces);
    landmark = {};
  }
  landmarks = std::move(pieces);
}

std::vector<StoredLandmark> RunState::stored_landmarks(const BatchRun& run) const {
  std::vector<StoredLandmark> stored;
  for (const BatchLandmark& landmark : landmarks) {
    const AnchoredPoint point = landmark.point.value();
    const auto last = static_cast<std::size_t>(landmark.observations.back().keyframe);
    const StoredLandmark piece{
        landmark.id, run.keyframes[last].id, point.transformed(poses[last].value().inverse()),
        std::sqrt(point.direction.dot(running_costs(landmark, *this).back().covariance() * point.direction))};
    if (stored.empty() || stored.back().id != piece.id) stored.push_back(piece);
    if (piece.inverse_range_sigma < stored.back().inverse_range_sigma) stored.back() = piece;
  }
  return stored;
}

}  // namespace cairn
