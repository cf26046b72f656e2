#pragma once

#include "cairn/v1/image.pb.h"
#include "core/geometry/learnt_rig.hpp"
#include "daemon/link/kept_frames.hpp"
#include "daemon/link/sockets.hpp"
#include "daemon/pipeline/pipeline.hpp"

namespace cairn::stage {

/// Gives every frame to the programs on the robot that want it. It has a thread and a socket of its own, so that one
/// that stalls costs no one else anything.
class FrameServer final : public Stage {
 public:
  /// A subscriber that is so many behind misses frames.
  static constexpr int kQueuedFrames = 4;
  /// For a detector to point at: three seconds at 15 Hz.
  static constexpr std::size_t kKeptFrames = 48;

  FrameServer(const ServedFrameEnds& ends, PublishSocket& socket, KeptFrames& kept, const MissionDescription& mission,
              std::uint32_t instance);

  Instant step() override;

 private:
  void send(const ServedFrame& served);

  ServedFrameEnds ends_;
  PublishSocket& socket_;
  KeptFrames& kept_;
  LearntRig rig_;
  v1::Frame message_;
  std::uint64_t sent_ = 0;
};

}  // namespace cairn::stage
