#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <thread>
#include <utility>

#include "drivers/cameras/head/camera_head.hpp"
#include "drivers/cameras/head/eye_order.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

/// A head is opened again if it owes four frames for this long. After a bus reset, some stop.
constexpr TimeNs kPatience = 500'000'000;
constexpr TimeNs kPatienceAtStart = 2'000'000'000;
constexpr TimeNs kOwedFrames = 4;
/// A new exposure shows in the frames after this many.
constexpr double kExposureLagFrames = 4;
/// At 70 deg/s, eyes this far apart in time are half a pixel off in disparity.
constexpr TimeNs kGreatestSkew = 1'000'000;

/// A complaint stays in the status for so long.
constexpr TimeNs kComplaintHold = 2'000'000'000;

class HeadCamera final : public LiveCamera {
 public:
  HeadCamera(HeadDriver driver, const CameraOptions& options)
      : description_(std::move(driver.description)),
        swaps_eyes_(options.swaps_eyes),
        reopen_(std::move(driver.reopen)),
        if_silent_(std::move(driver.if_silent)),
        head_(std::move(driver.head)),
        auto_exposure_(options.exposure) {
    arrival_.period = to_nanoseconds(1 / description_.frame_rate_hz);
  }

  [[nodiscard]] const SourceDescription& description() const override { return description_; }
  [[nodiscard]] FrameArrival arrival() const override { return arrival_; }
  [[nodiscard]] CameraReport report() const override { return report_; }

  bool read(StereoFrame& frame) override {
    using namespace std::chrono;
    HeadStream* const stream = stream_.load(std::memory_order_acquire);  // See `stream_`.
    if (stream == nullptr) {
      std::this_thread::sleep_for(10ms);
      return false;
    }
    const TimeNs start = monotonic_now();
    if (!silence_limit_) silence_limit_ = start + kOwedFrames * arrival_.period + kPatienceAtStart;
    const HeadStream::Event event = stream->wait(std::min(ceil<milliseconds>(nanoseconds(arrival_.period)), 100ms));
    if (event == HeadStream::Event::kPair) {
      const PairTimes times = stream->times();
      const TimeNs noticed = monotonic_now();
      if (!stream->take(frame)) return false;
      note_arrival(times, noticed);
      frame.time = times.first_packet - shutter_ / 2;
      silence_limit_ = arrival_.noticed + kOwedFrames * arrival_.period + kPatience;
    } else if (event == HeadStream::Event::kLost || start > *silence_limit_) {
      silence_limit_.reset();
      last_first_packet_.reset();
      is_silent_ = event != HeadStream::Event::kLost;
      stream_.store(nullptr, std::memory_order_release);  // See `stream_`.
    }
    return event == HeadStream::Event::kPair;
  }

  TimeNs maintain(const StereoFrame* frame) override {
    if (is_started_ && stream_.load(std::memory_order_acquire) == nullptr) {  // See `stream_`.
      is_started_ = false;
      if (report_.is_streaming) lost_at_ = monotonic_now();
      const std::string complaint = head_->take_complaint();
      const std::string silence = complaint.empty() ? " sends no frames; " + if_silent_ : ": " + complaint;
      note_fault(description_.name + (is_silent_ ? silence : " was unplugged; check its cable"));
      head_.reset();
      next_ = 0;
    } else if (!is_started_ && monotonic_now() >= next_) {
      open();
      // Quickly at first, since a bus reset or a jolted plug is soon over.
      next_ = is_started_ ? 0 : monotonic_now() + to_nanoseconds(to_seconds(monotonic_now() - lost_at_) < 5 ? 0.1 : 1);
    } else if (is_started_ && frame != nullptr) {
      study(*frame);
      next_ = monotonic_now() + to_nanoseconds(kExposureLagFrames / description_.frame_rate_hz);
    }
    return next_;
  }

 private:
  void note_arrival(const PairTimes& times, TimeNs noticed) {
    constexpr TimeNs kShortestPeriod = 1'000'000;
    arrival_ = {.last_packet = times.last_packet, .noticed = noticed, .period = arrival_.period};
    skew_ = times.skew;
    const std::optional<TimeNs> before = std::exchange(last_first_packet_, times.first_packet);
    if (!before) return;
    const TimeNs gap = gaps_[gap_count_++ % gaps_.size()] = times.first_packet - *before;
    if (gap_count_ < gaps_.size()) return;
    auto sorted = gaps_;
    std::ranges::sort(sorted);
    const TimeNs period = measured_period_ = arrival_.period = std::max(sorted[sorted.size() / 2], kShortestPeriod);
    arrival_.missed_before = static_cast<std::uint64_t>(std::max<TimeNs>((gap - period / 2) / period, 0));
  }

  void open() {
    HeadStream* stream = nullptr;
    try {
      if (!head_) head_ = reopen_();
      expose();
      stream = &head_->start();
    } catch (const std::runtime_error& error) {
      head_.reset();
      return note_fault(error.what());
    }
    is_started_ = true;
    stream_.store(stream, std::memory_order_release);  // See `stream_`.
  }

  void expose() {
    const Exposure taken = head_->expose(auto_exposure_.exposure());
    asked_ = auto_exposure_.exposure();
    shutter_ = static_cast<TimeNs>(taken.shutter_ms * 1e6);
    report_.shutter_ms = taken.shutter_ms;
    report_.gain_db = taken.gain_db;
  }

  void study(const StereoFrame& frame) {
    if (!std::exchange(report_.is_streaming, true) && std::exchange(has_streamed_, true)) ++report_.reconnections;
    auto_exposure_.observe(frame);
    try {
      if (auto_exposure_.exposure() != asked_) expose();
    } catch (const SensorFault&) {
      // It is tried again with the next frame. If the camera is gone, `read` finds that out.
    }
    if (eye_order_ != EyeOrder::kAsCalibrated && monotonic_now() >= next_eye_check_) {
      const EyeOrder order = judge_eye_order(description_.rig, frame);
      if (order != EyeOrder::kUnknown) eye_order_ = order;
      next_eye_check_ = monotonic_now() + to_nanoseconds(1);
    }
    if (std::string complaint = head_->take_complaint(); !complaint.empty()) {
      complaint_ = std::move(complaint);
      complaint_until_ = monotonic_now() + kComplaintHold;
    }
    report_.fault = monotonic_now() < complaint_until_ ? complaint_ : "";
    if (eye_order_ == EyeOrder::kSwapped) {
      report_.fault = fmt::format("the eyes are swapped; set camera.swap_eyes: {}", !swaps_eyes_);
    } else if (skew_ > kGreatestSkew) {
      report_.fault =
          "the two cameras expose over a millisecond apart; put them on one bus, or wire one to trigger the other";
    }
    report_.rate_hz = measured_period_ == 0 ? 0 : 1 / to_seconds(measured_period_);
  }

  void note_fault(const std::string& fault) {
    report_.fault = fault;
    report_.is_streaming = false;
    report_.rate_hz = 0;
  }

  SourceDescription description_;

  /// `maintain` sets it, and the stream is then `read`'s until that clears it. Both release, and the other side
  /// acquires, since the stream and `is_silent_` change hands with it.
  std::atomic<HeadStream*> stream_ = nullptr;
  bool is_silent_ = false;  ///< Why it was cleared. Otherwise the camera is gone.
  std::atomic<TimeNs> shutter_ = 0, measured_period_ = 0, skew_ = 0;

  // Of `read`.
  FrameArrival arrival_;
  std::array<TimeNs, 7> gaps_{};  ///< Between the latest frames.
  std::size_t gap_count_ = 0;
  std::optional<TimeNs> last_first_packet_;  ///< Of this stream.
  std::optional<TimeNs> silence_limit_;      ///< Empty without a stream.

  // Of `maintain`.
  bool swaps_eyes_;
  std::function<std::unique_ptr<CameraHead>()> reopen_;
  std::string if_silent_;
  std::unique_ptr<CameraHead> head_;
  std::string complaint_;
  bool is_started_ = false;
  bool has_streamed_ = false;
  AutoExposure auto_exposure_;
  Exposure asked_;
  EyeOrder eye_order_ = EyeOrder::kUnknown;
  CameraReport report_;
  TimeNs lost_at_ = 0, next_ = 0, next_eye_check_ = 0, complaint_until_ = 0;
};

}  // namespace

std::unique_ptr<LiveCamera> make_live_camera(HeadDriver driver, const CameraOptions& options) {
  return std::make_unique<HeadCamera>(std::move(driver), options);
}

}  // namespace cairn
