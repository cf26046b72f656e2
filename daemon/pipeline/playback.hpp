#pragma once

#include <algorithm>
#include <deque>
#include <exception>
#include <utility>

#include "core/slam/blind_steps.hpp"
#include "daemon/pipeline/jobs.hpp"
#include "daemon/pipeline/run_status.hpp"
#include "daemon/pipeline/stage.hpp"

namespace cairn::stage {

/// Stands in for the sensors: decodes or renders frames into the pool ahead of their time, merges the samples in, and
/// fills a gap in the frames with blind ones.
class Playback final : public Stage {
 public:
  Playback(FrameSource& source, FrameQuota& frames, Sender<SourceEvent> events, double frame_rate_hz)
      : source_(source), frames_(frames), events_(events), blind_steps_(frame_rate_hz) {}

  /// Gives one frame and the samples before it, as far as there is room. A source that throws has ended.
  Instant step() override {
    try {
      if (unsent_.empty() && !ended_) read_next();
    } catch (const std::exception&) {
      failure_ = std::current_exception();
      ended_ = true;
      unsent_.emplace_back();
    }
    if (unsent_.empty() || events_.room() == 0) return kWhenWoken;
    for (; !unsent_.empty() && events_.room() > 0; unsent_.pop_front()) events_.push_quietly(unsent_.front());
    events_.wake();
    return kAtOnce;
  }

  void report(PipelineStatistics& statistics) const override { faults_.report(statistics); }

  /// What the source threw, if anything. For use once the capture stage has ended.
  [[nodiscard]] std::exception_ptr failure() const { return failure_; }

 private:
  void read_next() {
    if (!upcoming_) {
      upcoming_ = frames_.borrow();
      if (!upcoming_) return;
      const Instant start = Clock::now();
      ended_ = !source_.read(upcoming_->stereo);
      faults_.take(source_);
      if (ended_) {
        unsent_.emplace_back();
        return;
      }
      meter.count_step(start);
      upcoming_->is_blind = source_.was_blind();
    }
    const TimeNs time = upcoming_->stereo.time;
    if (!next_blind_) next_blind_ = blind_steps_.take_before(time);
    if (!next_blind_) {
      add_frame(std::exchange(upcoming_, {}));
      blind_steps_.note_frame(time);
    } else if (SharedFrame blind = frames_.borrow()) {
      blind->is_blind = true;
      blind->stereo.time = *next_blind_;
      next_blind_.reset();
      add_frame(std::move(blind));
    }
  }

  void add_samples(TimeNs until) {
    std::vector<ImuSample> imu;
    std::vector<WheelSample> wheels;
    source_.read_samples(until, imu, wheels);
    const Instant now = Clock::now();
    const auto add = [&](const auto& sample) {
      unsent_.push_back({.time = sample.time, .available_at = now, .sample = sample});
      blind_steps_.note_sample(sample.time);
    };
    // Each sensor's own order is kept, so that the estimator sees and reports a faulty one.
    auto wheel = wheels.begin();
    for (const ImuSample& sample : imu) {
      for (; wheel != wheels.end() && wheel->time < sample.time; ++wheel) add(*wheel);
      add(sample);
    }
    std::for_each(wheel, wheels.end(), add);
  }

  void add_frame(SharedFrame frame) {
    const TimeNs time = frame->stereo.time;
    add_samples(time);
    unsent_.push_back({.time = time, .available_at = Clock::now(), .frame = std::move(frame)});
  }

  FrameSource& source_;
  FrameQuota& frames_;
  Sender<SourceEvent> events_;
  BlindSteps blind_steps_;
  std::deque<SourceEvent> unsent_;
  SharedFrame upcoming_;  ///< Read, but there may be a gap to fill before it.
  std::optional<TimeNs> next_blind_;
  SourceFaults faults_;
  bool ended_ = false;
  std::exception_ptr failure_;
};

}  // namespace cairn::stage
