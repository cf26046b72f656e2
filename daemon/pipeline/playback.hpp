#pragma once

#include <exception>

#include "daemon/pipeline/channels.hpp"
#include "drivers/frame_source.hpp"

namespace cairn::stage {

/// Stands in for the camera: decodes or renders frames into the pool ahead of their time.
class Playback {
 public:
  Playback(Channels& channels, FrameSource& source) : channels_(channels), source_(source) {}

  /// Reads one frame, if the pool has one free. A source that throws has ended.
  Instant step();

  /// What the source threw, if anything. For use once the capture stage has ended.
  [[nodiscard]] std::exception_ptr failure() const { return failure_; }

 private:
  Channels& channels_;
  FrameSource& source_;
  bool ended_ = false;
  std::exception_ptr failure_;
};

}  // namespace cairn::stage
