#pragma once

#include <exception>

#include "core/vision/rig/rig_check.hpp"
#include "daemon/pipeline/channels.hpp"
#include "drivers/input_error.hpp"

namespace cairn {

/// Names a fault and its remedy.
InputError rig_error(const std::string& source_name, RigFault fault, double error_px);

namespace stage {

/// Holds frames against the calibration now and then, reports what is wrong, and has a small knock corrected.
class Check {
 public:
  Check(Channels& channels, const SourceDescription& source, const std::array<Image, 2>& masks);

  /// Looks at one frame, if one is waiting.
  Instant step();

  /// An `InputError` for the first fault that it found, if any.
  [[nodiscard]] std::exception_ptr failure() const { return failure_; }

  /// Whether it has found a fault, and never a sound frame.
  [[nodiscard]] bool is_hopeless() const { return failure_ && !check_.was_ever_sound(); }

 private:
  void examine(const StereoFrame& frame);

  Channels& channels_;
  std::string source_name_;
  Camera right_;
  RigCheck check_;
  std::exception_ptr failure_;
};

}  // namespace stage
}  // namespace cairn
