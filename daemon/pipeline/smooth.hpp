#pragma once

#include <memory>
#include <utility>

#include "core/estimators/estimator.hpp"
#include "daemon/pipeline/channels.hpp"

namespace cairn::stage {

/// Refines the local map with each keyframe.
class Smooth {
 public:
  Smooth(Channels& channels, std::unique_ptr<Smoother> estimator)
      : channels_(channels), estimator_(std::move(estimator)) {}

  /// Takes in one keyframe, if one is waiting.
  Instant step();

 private:
  void refine(const KeyframeJob& job);

  Channels& channels_;
  std::unique_ptr<Smoother> estimator_;
  KeyframeRecorder recorder_;
  PoseChain chain_;
};

}  // namespace cairn::stage
