#include "daemon/robot/motion_feed.hpp"

#include <utility>

#include "daemon/program/log.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn::stage {
namespace {

using namespace std::chrono_literals;

/// With the pause after so many, a sender that floods the socket gets 12,800 messages a second and no more of the core.
constexpr int kMostMessagesInAStep = 64;
constexpr auto kFloodPause = 5ms;
constexpr auto kIioPatience = 2s;
constexpr auto kIioRetryPeriod = 1s;
constexpr auto kFaultHold = 2s;

}  // namespace

MotionFeed::MotionFeed(const MotionEnds& ends, MotionSources sources, bool is_urgent)
    : ends_(ends),
      is_urgent_(is_urgent),
      sources_(std::move(sources)),
      input_(sources_.has_imu_input, sources_.has_wheel_input) {
  if (sources_.socket != nullptr) sources_.socket->subscribe();
}

Instant MotionFeed::step() {
  wait_for_input(sources_.socket, imu_ ? imu_->descriptors() : std::vector<int>(), 100ms);
  const Instant start = Clock::now();
  read_iio();
  const bool is_flooded = sources_.socket != nullptr && read_socket();
  if (is_urgent_ || 3 * ends_.samples.backlog() > ends_.samples.room()) ends_.samples.wake();
  if (start > input_fault_until_) input_fault_.clear();
  if (const std::string& fault = iio_fault_.empty() ? input_fault_ : iio_fault_; fault != reported_) {
    ends_.fault.put(reported_ = fault);
  }
  meter.count_step(start);
  return is_flooded ? Clock::now() + kFloodPause : kAtOnce;
}

void MotionFeed::read_iio() {
  if (!sources_.iio || (!imu_ && Clock::now() < iio_deadline_)) return;
  try {
    if (!imu_) {
      imu_.emplace(*sources_.iio);
      iio_deadline_ = Clock::now() + kIioPatience;
    }
    const Instant start = Clock::now();
    std::vector<ImuSample> samples;
    imu_->read(samples);
    if (samples.empty()) {
      if (start < iio_deadline_) return;
      throw SensorFault(imu_->name() + " gives no samples", "check its interrupt line, and imu.trigger");
    }
    if (!std::exchange(iio_fault_, {}).empty()) log_info(imu_->name() + " is giving samples");
    iio_deadline_ = Clock::now() + kIioPatience;
    for (const ImuSample& sample : samples) pass_on(sample);
  } catch (const SensorFault& fault) {
    imu_.reset();
    iio_deadline_ = Clock::now() + kIioRetryPeriod;
    iio_fault_ = fault.what();
    warn_once("waiting for the IMU: " + iio_fault_);
  }
}

bool MotionFeed::read_socket() {
  for (int count = 0; count < kMostMessagesInAStep; ++count) {
    const std::optional<InputSocket::Message> message = sources_.socket->receive();
    if (!message) return false;
    const ControllerInput::Result result = input_.read(message->topic, message->payload, monotonic_now());
    if (const auto* imu = std::get_if<ImuSample>(&result)) pass_on(*imu);
    if (const auto* wheels = std::get_if<WheelSample>(&result)) pass_on(*wheels);
    if (const auto* refusal = std::get_if<ControllerInput::Refusal>(&result)) {
      refused_.add();
      input_fault_ = refusal->reason;
      input_fault_until_ = Clock::now() + kFaultHold;
      warn_once("on the input socket, " + input_fault_);
    }
  }
  return true;
}

void MotionFeed::pass_on(const MotionSample& sample) {
  ends_.samples.push_quietly(sample);
  ends_.last_sample_ns->set(static_cast<std::uint64_t>(monotonic_now()));
}

void MotionFeed::warn_once(const std::string& fault) {
  if (warned_.insert(fault).second) log_warning(fault);
}

}  // namespace cairn::stage
