#include "core/estimators/trajectory_history.hpp"

#include <algorithm>

namespace cairn {

TrajectoryHistory::Frame::Frame(const PoseEstimate& estimate)
    : time(estimate.time),
      reference(estimate.reference),
      is_keyframe(estimate.is_keyframe),
      is_measured(estimate.state == TrackingState::kTracking),
      T_reference_body(estimate.T_reference_body) {}

TrajectoryHistory::TrajectoryHistory(FrameReader read) : read_(std::move(read)) {
  read_([this](const PoseEstimate& estimate) { note_keyframes(estimate); });
}

TrajectoryHistory::Node& TrajectoryHistory::node(KeyframeId id) {
  const auto index = static_cast<std::size_t>(id);
  if (index >= nodes_.size()) nodes_.resize(index + 1);
  return nodes_[index];
}

void TrajectoryHistory::add_frame(const PoseEstimate& estimate) {
  frames_.emplace_back(estimate);
  note_keyframes(estimate);
}

void TrajectoryHistory::note_keyframes(const PoseEstimate& estimate) {
  ends_blind_ = estimate.state != TrackingState::kTracking;
  T_map_last_ = {estimate.T_map_body, estimate.map_covariance};
  if (estimate.reference != kNoKeyframe && !node(estimate.reference).known) {
    node(estimate.reference) = {
        .known = true,
        .T_parent_body = estimate.T_map_local.inverse() * estimate.T_map_body * estimate.T_reference_body.inverse()};
  }
  if (estimate.is_keyframe && !node(estimate.reference + 1).refined) {
    node(estimate.reference + 1) = {
        .known = true, .parent = estimate.reference, .T_parent_body = estimate.T_reference_body};
  }
}

void TrajectoryHistory::add_window(const WindowPoses& window) {
  const KeyframePose* survivor = nullptr;
  for (const KeyframePose& old : window_) {
    if (std::ranges::find(window, old.id, &KeyframePose::id) != window.end()) {
      survivor = &old;
    } else if (survivor != nullptr) {
      node(old.id).parent = survivor->id;
      node(old.id).T_parent_body = survivor->T_local_body.inverse() * old.T_local_body;
    }
  }
  for (const KeyframePose& keyframe : window) {
    node(keyframe.id) = {.known = true, .refined = true, .T_parent_body = keyframe.T_local_body};
  }
  window_ = window;
}

std::vector<Pose> TrajectoryHistory::keyframe_poses() const {
  std::vector<Pose> poses;
  poses.reserve(nodes_.size());
  for (const Node& keyframe : nodes_) {
    poses.push_back(keyframe.parent == kNoKeyframe
                        ? keyframe.T_parent_body
                        : poses[static_cast<std::size_t>(keyframe.parent)] * keyframe.T_parent_body);
  }
  return poses;
}

void TrajectoryHistory::for_each_local_pose(const std::function<void(const Frame&, const Pose&)>& visit) const {
  const std::vector<Pose> keyframes = keyframe_poses();
  const auto pose_of = [&](KeyframeId id) {
    return id == kNoKeyframe ? Pose{} : keyframes[static_cast<std::size_t>(id)];
  };
  std::vector<Frame> run;  // Of frames with one reference.
  const auto release = [&] {
    const Frame& last = run.back();
    const KeyframeId reference = last.reference;
    // The run ends in the next keyframe. What the window changed of that step is spread over the run.
    const Pose T_local_reference = pose_of(reference);
    const Vector6 correction = last.is_keyframe
                                   ? pose_error(pose_of(reference + 1), T_local_reference * last.T_reference_body)
                                   : Vector6::Zero().eval();
    double step = 0;
    for (const Frame& frame : run)
      visit(frame, perturbed(T_local_reference * frame.T_reference_body,
                             correction * (++step / static_cast<double>(run.size()))));
    run.clear();
  };
  const auto take = [&](const Frame& frame) {
    if (!run.empty() && run.back().reference != frame.reference) release();
    run.push_back(frame);
  };
  if (read_) read_([&](const PoseEstimate& estimate) { take(Frame(estimate)); });
  std::ranges::for_each(frames_, take);
  if (!run.empty()) release();
}

void TrajectoryHistory::for_each_bent_pose(const std::function<void(TimeNs, const Pose&, const Between&)>& visit,
                                           std::span<const MapAnchor> anchors) const {
  // Between two anchors the correction goes from the one's to the other's, as the uncertainty grows: with the way, and
  // almost wholly where the robot was blind.
  constexpr double kBlindWeight = 1e3;
  constexpr double kLeastWeight = 1e-4;
  struct Waiting {
    TimeNs time = 0;
    Pose T_local_body;
    double weight = 0;
  };
  std::vector<Waiting> waiting;
  std::optional<Pose> T_map_local;
  Pose last;
  const MapAnchor* before = nullptr;
  const auto release = [&](const Pose& next, const MapAnchor* after) {
    for (const Waiting& frame : waiting) {
      const double share = frame.weight / waiting.back().weight;
      const Pose from = T_map_local.value_or(next) * frame.T_local_body;
      const Pose to = next * frame.T_local_body;
      visit(frame.time, interpolate(from, to, share), {before, after, share, pose_error(to, from)});
    }
    before = after;
    waiting.clear();
    T_map_local = next;
  };
  for_each_local_pose([&](const Frame& frame, const Pose& T_local_body) {
    const double weight = frame.is_measured ? pose_error(T_local_body, last).norm() + kLeastWeight : kBlindWeight;
    waiting.push_back({frame.time, T_local_body, weight + (waiting.empty() ? 0 : waiting.back().weight)});
    last = T_local_body;
    for (; frame.is_keyframe && !anchors.empty() && anchors.front().keyframe <= frame.reference + 1;
         anchors = anchors.subspan(1)) {
      if (anchors.front().keyframe == frame.reference + 1)
        release(anchors.front().T_map_body * T_local_body.inverse(), &anchors.front());
    }
  });
  release(T_map_local.value_or(Pose{}), nullptr);
}

void TrajectoryHistory::for_each_pose(const std::function<void(TimeNs, const Pose&)>& visit,
                                      std::span<const MapAnchor> anchors) const {
  for_each_bent_pose([&](TimeNs time, const Pose& pose, const Between& /*between*/) { visit(time, pose); }, anchors);
}

void TrajectoryHistory::for_each_uncertain_pose(const std::function<void(TimeNs, const UncertainPose&)>& visit,
                                                std::span<const MapAnchor> anchors) const {
  // The last frame stands in for an anchor at the end. A history that was read from a mission has no covariance for it,
  // and then a blind end may be anywhere near.
  constexpr double kBlindEndVariance = 1;
  MapAnchor end{0, T_map_last_.pose, T_map_last_.covariance};
  if (end.covariance.isZero(0)) {
    if (!anchors.empty())
      end = {0, anchors.back().T_map_body, anchors.back().covariance + anchors.back().step_covariance};
    if (anchors.empty() || ends_blind_) end.covariance.diagonal().array() += kBlindEndVariance;
  }
  const auto visit_between = [&](TimeNs time, const Pose& pose, const Between& between) {
    const auto from = [&](const MapAnchor& anchor) {
      return compose({anchor.T_map_body, anchor.covariance}, {anchor.T_map_body.inverse() * pose}).covariance;
    };
    const MapAnchor& after = between.after != nullptr ? *between.after : end;
    const double share = between.share;
    // What two fixed ends leave unknown of the way between them is that of a Brownian bridge. Nor is it known where on
    // that way the bend belongs.
    Matrix6 way = after.step_covariance;
    for (const int part : {0, 3})
      way.diagonal().segment<3>(part).array() += between.bend.segment<3>(part).squaredNorm() / 3;
    visit(time, {pose, (1 - share) * from(between.before != nullptr ? *between.before : after) + share * from(after) +
                           share * (1 - share) * way});
  };
  for_each_bent_pose(visit_between, anchors);
}

}  // namespace cairn
