#pragma once

#include <memory>
#include <optional>

#include "core/estimators/estimator.hpp"
#include "daemon/pipeline/channels.hpp"
#include "daemon/pipeline/governor.hpp"

namespace cairn::stage {

/// Gives each captured frame a pose. Takes no lock, does not allocate, does no I/O and waits for no other stage.
class Track {
 public:
  /// Without a budget, every frame gets the `full` counts and time has no effect on the result.
  Track(Channels& channels, std::unique_ptr<TrackStage> estimator, const WorkCounts& full,
        std::optional<double> budget_ms);

  /// Tracks one frame, if one is waiting.
  Instant step();

 private:
  void hand_on(const TrackedFrame& tracked);

  Channels& channels_;
  std::unique_ptr<TrackStage> estimator_;
  std::optional<Governor> governor_;
  KeyframeJob job_;
};

}  // namespace cairn::stage
