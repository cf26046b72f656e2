#pragma once

namespace cairn {

/// How much work one frame may take. The same counts and samples always give the same bits.
/// The defaults are the full budget.
struct WorkCounts {
  int features = 180;         ///< Followed from frame to frame; at most 512.
  int hypotheses = 64;        ///< Tried by the consensus search, which stops sooner when it is sure.
  int solver_iterations = 4;  ///< Of the keyframe window, for each keyframe.

  bool operator==(const WorkCounts&) const = default;
};

/// The least work with which tracking still holds.
constexpr WorkCounts kLeastWork{.features = 60, .hypotheses = 16, .solver_iterations = 1};

}  // namespace cairn
