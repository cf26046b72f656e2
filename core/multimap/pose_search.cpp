#include "core/multimap/pose_search.hpp"

#include <algorithm>

namespace cairn {

PosePrior SearchStart::prior(const UncertainPose& T_before_after) const {
  const UncertainPose predicted = compose({T_local_keyframe}, compose(T_keyframe_body, T_before_after));
  return {.T_map_body = predicted.pose, .information = predicted.covariance.inverse()};
}

UncertainPose FoundPose::by_camera() const {
  constexpr double kLeastInformation = 1;  // A few matches may leave a direction free.
  const auto& [T_map_body, information] = consensus.fit;
  const Matrix6 covariance = (information - prior.information + Matrix6::Identity() * kLeastInformation).inverse();
  return {perturbed(T_map_body, covariance * (prior.information * pose_error(T_map_body, prior.T_map_body))),
          covariance};
}

std::optional<FoundPose> PoseSearch::attempt(TrackTable& tracks, const PosePrior& prior, std::size_t eye,
                                             int hypotheses) {
  const int in_view = tracks.follow(prior.T_map_body, eye);
  const int enough = std::clamp(static_cast<int>(kChanceShare * in_view),
                                std::isfinite(prior.max_surprise) ? kMinInertialInliers : kMinInliers, 2 * kMinInliers);
  Consensus consensus = find_consensus(tracks.matches(), prior, hypotheses, random_, {});
  if (consensus.voters < enough && tracks.find_missing(prior.T_map_body, true)) {
    consensus = find_consensus(tracks.matches(), prior, hypotheses, random_, {});
  }
  if (consensus.voters < enough) return std::nullopt;
  return FoundPose{.consensus = consensus, .prior = prior};
}

std::optional<FoundPose> PoseSearch::find_with_imu(TrackTable& tracks, const SearchStart& start,
                                                   const UncertainPose& inertial, const MotionPrediction& prediction,
                                                   std::size_t eye, int hypotheses) {
  PosePrior strict = start.prior(inertial);
  strict.max_surprise = kMaxSurprise;
  auto found = attempt(tracks, strict, eye, hypotheses);
  const int agreeing = found ? found->consensus.voters : 0;
  const auto voters = std::ranges::count_if(tracks.matches(), &PointMatch::votes);
  if (found && agreeing >= kMinInertialShare * static_cast<double>(voters)) {
    disputed_s_ = 0;
    return found;
  }

  auto free = attempt(tracks, start.prior(prediction.steady), eye, hypotheses);
  if (free && free->consensus.voters >= std::max(2 * agreeing, 2 * kMinInliers)) {
    if (!start.was_seen) return free;  // Old landmarks are back, and show what a long coast got wrong.
    const Vector3 turn = pose_error(free->consensus.fit.T_map_body, strict.T_map_body).tail<3>();
    const Matrix3 spread =
        (strict.information.inverse() + free->consensus.fit.information.inverse()).bottomRightCorner<3, 3>();
    const auto in_all = static_cast<double>(std::ranges::count_if(tracks.matches(), &PointMatch::votes));
    const bool is_whole_view = free->consensus.voters >= kWholeViewShare * in_all;
    // Between a moving object and a wrong accelerometer, the wheels or the last velocity have the casting vote.
    const Vector3 third = start.prior(prediction.wheels.value_or(prediction.steady)).T_map_body.translation;
    const bool is_camera_backed =
        (free->consensus.fit.T_map_body.translation - third).norm() < (strict.T_map_body.translation - third).norm();
    disputed_s_ += to_seconds(prediction.to - prediction.from);
    if ((is_whole_view && (is_camera_backed || !start.is_imu_proven)) || disputed_s_ > kMaxDisputeS)
      free->overrules = kAccel;
    if (is_whole_view && turn.dot(spread.inverse() * turn) > kGyroConflictSigmas * kGyroConflictSigmas)
      free->overrules = kGyro;
    if (free->overrules) return free;
  }
  return found ? attempt(tracks, strict, eye, hypotheses) : std::nullopt;
}

std::optional<FoundPose> PoseSearch::sweep(TrackTable& tracks, const PosePrior& steady, int hypotheses) {
  PosePrior prior = steady;
  Matrix6 covariance = steady.information.inverse();
  covariance.diagonal().tail<3>().array() += kSweepRad * kSweepRad;
  prior.information = covariance.inverse();
  const Vector3 axis = steady.T_map_body.rotation * tracks.vertical();
  for (int step = 1; step <= kSweepSteps; ++step) {
    for (const int side : {1, -1}) {
      prior.T_map_body.rotation = rotation_exp(axis * (side * step * kSweepRad)) * steady.T_map_body.rotation;
      auto found = attempt(tracks, prior, tracks.best_eye(), hypotheses);
      if (found && found->consensus.voters >= 2 * kMinInliers) return found;
    }
  }
  return std::nullopt;
}

std::optional<FoundPose> PoseSearch::find(TrackTable& tracks, const SearchStart& start,
                                          const MotionPrediction& prediction, int hypotheses) {
  // Wheels slip, so they only say where to look when the camera has not seen the last motion.
  const PosePrior steady = start.prior(prediction.steady);
  PosePrior unaided = steady;
  if (prediction.wheels && !start.was_seen) unaided.T_map_body = start.prior(*prediction.wheels).T_map_body;
  if (prediction.turned) {
    const PosePrior turned{{start.prior(*prediction.turned).T_map_body.rotation, unaided.T_map_body.translation},
                           steady.information};
    if (auto found = attempt(tracks, turned, tracks.best_eye(), hypotheses)) return found;
  }
  for (const std::size_t eye : {tracks.best_eye(), 1 - tracks.best_eye()}) {
    auto found = prediction.inertial ? find_with_imu(tracks, start, *prediction.inertial, prediction, eye, hypotheses)
                                     : attempt(tracks, unaided, eye, hypotheses);
    if (found) return found;
  }
  if (prediction.inertial || !start.was_seen) return std::nullopt;
  return sweep(tracks, steady, hypotheses);
}

void PoseSearch::complete(TrackTable& tracks, bool thorough, FoundPose& found) const {
  const Pose T_local_body = found.consensus.fit.T_map_body;
  if (tracks.find_missing(T_local_body, thorough)) {
    found.consensus = refine_consensus(tracks.matches(), found.prior, T_local_body, {});
  }
}

}  // namespace cairn
