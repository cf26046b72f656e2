#include "core/places/heading_revisions.hpp"

#include <utility>

namespace cairn {
namespace {

/// About how long an error of the gyro's bias lasts before the camera has mended it.
constexpr TimeNs kBiasMemory = 30'000'000'000;
/// While gravity is still being found, the heading changes with the tilt and means nothing.
constexpr double kMostTiltRad = 0.01;

}  // namespace

void HeadingRevisions::add(const KeyframeView& view, std::optional<std::size_t> edge) {
  // The edges follow the rig by themselves.
  const Quaternion by_rig = rotation_exp(view.rig ? view.rig->turn : Vector3::Zero());
  const Quaternion R_local_before = by_rig * std::exchange(R_local_last_, view.T_local_body.rotation);
  const TimeNs before = std::exchange(last_time_, view.time);
  if (!edge || !view.up || view.time <= before) return recent_.clear();
  recent_.push_back({*edge, before, view.time, R_local_before.conjugate() * Vector3::UnitZ()});
  while (recent_.front().to < view.time - kBiasMemory) recent_.pop_front();

  const Vector3 revision =
      rotation_log(view.T_local_body.rotation * (R_local_before * view.T_previous_body.pose.rotation).conjugate());
  if (!(revision.head<2>().norm() < kMostTiltRad)) return;
  const double rad_per_s = revision.z() / to_seconds(view.time - recent_.front().from);
  for (const RecentEdge& recent : recent_) {
    owed_.try_emplace(recent.edge, Vector3::Zero()).first->second +=
        recent.up * (rad_per_s * to_seconds(recent.to - recent.from));
  }
}

void HeadingRevisions::follow(const Thinning& thinning) {
  std::erase_if(recent_, [&](const RecentEdge& recent) { return !thinning.edges[recent.edge]; });
  for (RecentEdge& recent : recent_) recent.edge = thinning.edges[recent.edge].value_or(0);
}

void HeadingRevisions::apply(MapGraph& graph, std::set<std::size_t>& changed) {
  for (const auto& [edge, turn] : std::exchange(owed_, {})) {
    Pose& T_from_to = graph.edges[edge].T_from_to.pose;
    T_from_to = {(rotation_exp(turn) * T_from_to.rotation).normalized(),
                 rotation_exp(turn / 2) * T_from_to.translation};
    changed.insert(edge);
  }
}

}  // namespace cairn
