#pragma once

#include <algorithm>

#include "core/slam/blind_steps.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/pipeline/stage.hpp"
#include "daemon/program/log.hpp"
#include "drivers/cameras/live_camera.hpp"
#include "drivers/monotonic_time.hpp"

namespace cairn::stage {

/// Takes a camera's frames into the pool as they come, and gives blind ones while none do.
/// Takes no lock, does not allocate, and does no I/O but on the camera's descriptors.
class CameraCapture final : public Stage {
 public:
  struct Ends {
    FrameQuota& pool;
    FrameQueue& frames;
    const Counter& last_sample_ns;
    FrameQuota& probe_quota;
    const Counter& probe_wanted_from_ns;
    Sender<SharedFrame> probes{};
  };

  CameraCapture(LiveCamera& camera, const Ends& ends)
      : camera_(camera), ends_(ends), blind_steps_(camera.description().frame_rate_hz) {}

  /// Unlike other stages it sleeps in its step, for a tenth of a second at most, as only the camera can wait for a
  /// frame.
  Instant step() override {
    SharedFrame frame = ends_.pool.borrow();  // Its quota is larger than what the queue and track can hold.
    frame->is_blind = !camera_.read(frame->stereo);
    const TimeNs now = monotonic_now();
    if (frame->is_blind) {
      ends_.probes.wake();  // The camera may be gone.
      blind_steps_.note_sample(static_cast<TimeNs>(ends_.last_sample_ns.value()));
      const std::optional<TimeNs> time = blind_steps_.take_now(now);
      if (!time) return kAtOnce;
      frame->stereo.time = *time;
      frame->captured_at = instant_of(now);
    } else {
      const FrameArrival arrival = camera_.arrival();
      // A frame that comes after a blind step has taken its place is of no use.
      const bool is_stale = frame->stereo.time <= last_released_;
      missed_frames_.add(arrival.missed_before + (is_stale ? 1 : 0));
      if (is_stale) return kAtOnce;
      frame->captured_at = instant_of(std::min(arrival.last_packet, now));
      blind_steps_.set_period(arrival.period);
      blind_steps_.note_frame(frame->stereo.time);
      if (now >= static_cast<TimeNs>(ends_.probe_wanted_from_ns.value())) {
        if (const SharedFrame probe = ends_.probe_quota.share(frame)) ends_.probes.push(probe);
      }
      meter.count_step(instant_of(arrival.noticed));
    }
    last_released_ = frame->stereo.time;
    ends_.frames.push(std::move(frame));
    return kAtOnce;
  }

  void report(PipelineStatistics& statistics) const override {
    statistics.frames_captured = meter.steps();
    statistics.frames_missed = missed_frames_.value();
  }

 private:
  LiveCamera& camera_;
  Ends ends_;
  BlindSteps blind_steps_;
  TimeNs last_released_ = 0;
  Counter missed_frames_;
};

/// Does all that may block on the camera, and tells how it is doing.
class CameraUpkeep final : public Stage {
 public:
  struct Ends {
    Counter& probe_wanted_from_ns;
    Receiver<SharedFrame> probes{};
    SlotWriter<CameraReport> report{};
  };

  CameraUpkeep(LiveCamera& camera, const Ends& ends) : camera_(camera), ends_(ends) { ends_.report.put(report_); }

  Instant step() override {
    const Instant start = Clock::now();
    TimeNs next = 0;
    const auto maintain = [&](const StereoFrame* frame) {
      next = camera_.maintain(frame);
      ends_.probe_wanted_from_ns.set(static_cast<std::uint64_t>(next));
    };
    if (ends_.probes.consume([&](const SharedFrame& frame) { maintain(&frame->stereo); })) {
      meter.count_step(start);
    } else {
      maintain(nullptr);
    }
    if (const CameraReport now = camera_.report(); now != report_) {
      if (now.is_streaming && !report_.is_streaming && !report_.fault.empty())
        log_info(camera_.description().name + " is sending frames");
      if (!now.fault.empty() && now.fault != report_.fault)
        log_warning((now.is_streaming ? "" : "waiting for the camera: ") + now.fault);
      ends_.report.put(report_ = now);
    }
    return report_.is_streaming || instant_of(next) <= start ? kWhenWoken : instant_of(next);
  }

 private:
  LiveCamera& camera_;
  Ends ends_;
  CameraReport report_;
};

}  // namespace cairn::stage
