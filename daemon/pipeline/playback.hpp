#pragma once

#include <deque>
#include <exception>

#include "daemon/pipeline/channels.hpp"
#include "drivers/frame_source.hpp"

namespace cairn::stage {

/// Stands in for the sensors: decodes or renders frames into the pool ahead of their time, merges the samples in, and
/// fills a gap in the frames with blind ones.
class Playback {
 public:
  /// The camera is silent once it owes this many frames. Fewer are an ordinary drop, which tracking rides out.
  static constexpr int kSilentPeriods = 4;
  /// With every sensor silent for this long, the stamps have jumped, and there is nothing to coast on.
  static constexpr TimeNs kLongestSilence = 10'000'000'000;

  /// Each frame comes after the samples up to `sample_lead` past its time.
  Playback(Channels& channels, FrameSource& source, TimeNs sample_lead);

  /// Gives one frame and the samples before it, as far as there is room. A source that throws has ended.
  Instant step();

  /// What the source threw, if anything. For use once the capture stage has ended.
  [[nodiscard]] std::exception_ptr failure() const { return failure_; }

 private:
  void read_next();
  void add_samples(TimeNs until);
  void add_frame(PooledFrame* frame);

  Channels& channels_;
  FrameSource& source_;
  TimeNs sample_lead_;
  TimeNs frame_period_;
  std::deque<SourceEvent> unsent_;
  PooledFrame* upcoming_ = nullptr;  ///< Read, but there may be a gap to fill before it.
  std::optional<TimeNs> next_blind_;
  TimeNs last_heard_ = 0;  ///< The newest stamp of any sensor.
  std::size_t skipped_ = 0;
  bool ended_ = false;
  std::exception_ptr failure_;
};

}  // namespace cairn::stage
