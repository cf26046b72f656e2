#include "daemon/robot/camera_keeper.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/program/log.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn::stage {
namespace {

using namespace std::chrono_literals;
using Probe = CameraHandover::Probe;

/// A new exposure shows in the frames after this many.
constexpr double kExposureLagFrames = 4;
/// At 70 deg/s, eyes this far apart in time are half a pixel off in disparity.
constexpr std::uint64_t kGreatestSkewNs = 1'000'000;

}  // namespace

CameraKeeper::CameraKeeper(Channels& channels, CameraHandover& handover, ReadyHead ready, const CameraOptions& options)
    : channels_(channels),
      handover_(handover),
      options_(options),
      mode_(std::move(ready.mode)),
      rig_(ready.source.rig),
      head_(std::move(ready.head)),
      auto_exposure_(options.exposure) {
  options_.guids = head_->guids();
  send_report();
}

Instant CameraKeeper::step() {
  // See `CameraHandover` for the orderings.
  if (is_started_ && handover_.stream.load(std::memory_order_acquire) == nullptr) {
    is_started_ = false;
    if (report_.is_streaming) lost_at_ = Clock::now();
    note_fault(head_->name() + (handover_.is_silent ? " sends no frames; check its cable and power, and camera.s800"
                                                    : " was unplugged; check its cable"));
    head_.reset();
    next_ = Clock::now();
  }
  const Instant start = Clock::now();
  if (!is_started_) {
    if (start < next_) return next_;
    open();
    // Quickly at first, since a bus reset or a jolted plug is soon over.
    next_ = Clock::now() + (Clock::now() - lost_at_ < 5s ? 100ms : 1s);
    return is_started_ ? kWhenWoken : next_;
  }
  const Probe probe = handover_.probe.load(std::memory_order_acquire);
  if (probe == Probe::kFilled) {
    study_probe();
    handover_.probe.store(Probe::kIdle, std::memory_order_relaxed);
    next_ = Clock::now() + duration_of_seconds(kExposureLagFrames / head_->format().rate_hz);
    channels_.camera.count_step(start);
  }
  if (probe == Probe::kWanted) return kWhenWoken;
  if (Clock::now() < next_) return next_;
  handover_.probe.store(Probe::kWanted, std::memory_order_release);
  return kWhenWoken;
}

void CameraKeeper::open() {
  try {
    if (!head_) {
      head_ = std::make_unique<FirewireHead>(options_);
      head_->configure(mode_);
    }
    expose();
    head_->start();
  } catch (const std::runtime_error& error) {
    head_.reset();
    return note_fault(error.what());
  }
  is_started_ = true;
  handover_.probe.store(Probe::kWanted, std::memory_order_relaxed);  // Published by the next store.
  handover_.stream.store(&head_->stream(), std::memory_order_release);
  channels_.capture.wakeup.notify();
}

void CameraKeeper::expose() {
  const Exposure taken = head_->expose(auto_exposure_.exposure());
  asked_ = auto_exposure_.exposure();
  handover_.shutter_ns.set(static_cast<std::uint64_t>(taken.shutter_ms * 1e6));
  report_.shutter_ms = taken.shutter_ms;
  report_.gain_db = taken.gain_db;
}

void CameraKeeper::study_probe() {
  if (!report_.is_streaming) {
    if (!report_.fault.empty()) log_info(head_->name() + " is sending frames");
    if (std::exchange(has_streamed_, true)) ++report_.reconnections;
  }
  auto_exposure_.observe(handover_.probe_frame);
  try {
    if (auto_exposure_.exposure() != asked_) expose();
  } catch (const SensorFault&) {
    // It is tried again with the next probe. If the camera is gone, the capture stage finds that out.
  }
  if (eye_order_ != EyeOrder::kAsCalibrated && Clock::now() >= next_eye_check_) {
    const EyeOrder order = judge_eye_order(rig_, handover_.probe_frame);
    if (order != EyeOrder::kUnknown) eye_order_ = order;
    next_eye_check_ = Clock::now() + 1s;
  }

  std::string fault;
  if (eye_order_ == EyeOrder::kSwapped) {
    fault = fmt::format("the eyes are swapped; set camera.swap_eyes: {}", !options_.swaps_eyes);
  } else if (handover_.skew_ns.value() > kGreatestSkewNs) {
    fault = "the two cameras expose over a millisecond apart; put them on one bus, or wire one to trigger the other";
  }
  if (!fault.empty() && fault != report_.fault) log_warning(fault);
  report_.fault = fault;
  report_.is_streaming = true;
  const std::uint64_t period_ns = handover_.period_ns.value();
  report_.rate_hz = period_ns == 0 ? 0 : 1e9 / static_cast<double>(period_ns);
  send_report();
}

void CameraKeeper::note_fault(const std::string& fault) {
  if (fault == report_.fault) return;
  log_warning("waiting for the camera: " + fault);
  report_.fault = fault;
  report_.is_streaming = false;
  report_.rate_hz = 0;
  send_report();
}

void CameraKeeper::send_report() {
  channels_.camera_report.draft() = report_;
  channels_.camera_report.commit();
}

}  // namespace cairn::stage
