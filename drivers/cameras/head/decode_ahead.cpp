#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <thread>

#include "drivers/cameras/head/camera_head.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

class DecodedStream final : public HeadStream {
 public:
  DecodedStream(HeadStream& slow, const StereoFrame& blank) : slow_(slow) {
    if (wakeup_ < 0) throw SensorFault("there are too many open files", "raise 'ulimit -n'");
    slots_.fill({blank, {}});
    thread_ = std::jthread([this](const std::stop_token& stop) { decode(stop); });
  }
  DecodedStream(const DecodedStream&) = delete;
  DecodedStream& operator=(const DecodedStream&) = delete;
  ~DecodedStream() override {
    thread_ = {};
    close(wakeup_);
  }

  Event wait(std::chrono::milliseconds timeout) override {
    if (pollfd watched{wakeup_, POLLIN, 0}; !has_frame() && poll(&watched, 1, static_cast<int>(timeout.count())) > 0) {
      eventfd_t count = 0;
      eventfd_read(wakeup_, &count);
    }
    if (has_frame()) return Event::kPair;
    return is_lost_ ? Event::kLost : Event::kNothing;
  }

  [[nodiscard]] PairTimes times() const override { return slots_[taken_ % slots_.size()].times; }

  bool take(StereoFrame& frame) override {
    StereoFrame& decoded = slots_[taken_ % slots_.size()].frame;
    std::swap(frame.images, decoded.images);
    if (!frame.colour.empty()) std::swap(frame.colour, decoded.colour);
    ++taken_;
    return true;
  }

 private:
  struct Slot {
    StereoFrame frame;
    PairTimes times;
  };

  [[nodiscard]] bool has_frame() const { return filled_ != taken_; }

  void decode(const std::stop_token& stop) {
    using namespace std::chrono_literals;
    pthread_setname_np(pthread_self(), "cairn-decode");
    while (!stop.stop_requested() && !is_lost_) {
      if (filled_ - taken_ == slots_.size()) {
        std::this_thread::sleep_for(1ms);
        continue;
      }
      Slot& slot = slots_[filled_ % slots_.size()];
      const Event event = slow_.wait(50ms);
      if (event == Event::kNothing) continue;
      is_lost_ = event == Event::kLost;
      if (!is_lost_) slot.times = slow_.times();
      if (!is_lost_ && slow_.take(slot.frame)) ++filled_;
      eventfd_write(wakeup_, 1);
    }
  }

  HeadStream& slow_;
  int wakeup_ = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  std::array<Slot, 2> slots_;
  /// A slot changes hands with each count. They are sequentially consistent, which costs nothing at a camera's rate.
  std::atomic<std::uint32_t> filled_ = 0, taken_ = 0;
  std::atomic<bool> is_lost_ = false;
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<HeadStream> decode_ahead(HeadStream& slow, const StereoFrame& blank) {
  return std::make_unique<DecodedStream>(slow, blank);
}

}  // namespace cairn
