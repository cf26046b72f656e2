#include "core/multimap/window_solver.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// A keyframe is redundant if under this share of its landmarks begin or end in it.
constexpr double kRedundantShare = 0.1;

/// How many observations of a landmark that the oldest keyframe saw go into the prior.
std::size_t observations_to_absorb(const WindowLandmark& landmark, int newest) {
  const auto& observations = landmark.observations;
  if (observations.back().keyframe < newest) return observations.size();
  // Landmarks that began together are cut at different keyframes, so that each cut is bridged by the others.
  const auto staying = static_cast<std::size_t>(1 + landmark.id % 2);
  return observations.size() - std::min(staying, observations.size() - 1);
}

}  // namespace

std::size_t choose_leaving_keyframe(const Window& window) {
  std::vector<int> seen(window.keyframes.size());
  std::vector<int> ends(window.keyframes.size());
  for (const WindowLandmark& landmark : window.landmarks) {
    if (landmark.observations.empty()) continue;
    for (const Observation& observation : landmark.observations) ++seen[observation.keyframe];
    const int first = landmark.observations.front().keyframe;
    const int last = landmark.observations.back().keyframe;
    if (first == last) {
      --seen[first];  // It ties this keyframe to nothing.
    } else {
      ++ends[first];
      ++ends[last];
    }
  }
  std::size_t leaving = 0;
  double least_share = kRedundantShare;
  for (std::size_t index = 1; index + 1 < window.keyframes.size(); ++index) {
    const double share = ends[index] / std::max<double>(seen[index], 1);
    if (share < least_share) {
      least_share = share;
      leaving = index;
    }
  }
  return leaving;
}

void marginalise_keyframe(Window& window, std::size_t leaving) {
  NormalEquations equations(window.state.size());
  window.prior.add_to(window.state, equations);
  window.add_link(leaving, window.state, equations);
  window.add_link(leaving + 1, window.state, equations);

  const int index = static_cast<int>(leaving);
  const int newest = static_cast<int>(window.keyframes.size()) - 1;
  LandmarkTerms terms(window.state, window.prior.pivot());
  for (WindowLandmark& landmark : window.landmarks) {
    auto& observations = landmark.observations;
    if (leaving == 0 && landmark.confirmed && observations.size() > 1 && observations.front().keyframe == 0) {
      const std::size_t count = observations_to_absorb(landmark, newest);
      if (count > 1) terms.add(landmark.point, {observations.data(), count}, equations);
      observations.erase(observations.begin(), observations.begin() + static_cast<std::ptrdiff_t>(count));
    }
    std::erase_if(observations, [&](const Observation& observation) { return observation.keyframe == index; });
    for (Observation& observation : observations) observation.keyframe -= observation.keyframe > index ? 1 : 0;
  }
  std::erase_if(window.landmarks, [](const WindowLandmark& landmark) { return landmark.observations.empty(); });

  if (!window.prior.absorb(equations, window.state, leaving)) ++window.failed_solves;
  window.state.keyframes.erase(window.state.keyframes.begin() + index);
  window.keyframes[leaving + 1].link.reset();
  window.keyframes.erase(window.keyframes.begin() + index);
}

}  // namespace cairn
