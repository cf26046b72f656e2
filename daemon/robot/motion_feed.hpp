#pragma once

#include <set>

#include "daemon/link/sockets.hpp"
#include "daemon/pipeline/pipeline.hpp"
#include "drivers/iio/iio_imu.hpp"
#include "drivers/wheel/controller_input.hpp"

namespace cairn::stage {

struct MotionSources {
  std::optional<IioOptions> iio;  ///< Empty unless the IMU is there.
  InputSocket* socket = nullptr;  ///< Null unless one of the next two is set.
  bool has_imu_input = false;
  bool has_wheel_input = false;
};

/// Passes the IMU's and the wheels' samples to the track stage as they come. An IIO device that fails is opened again.
class MotionFeed final : public Stage {
 public:
  /// Unless each sample `is_urgent`, the next frame wakes track soon enough.
  MotionFeed(const MotionEnds& ends, MotionSources sources, bool is_urgent);

  /// Like the capture stage, it sleeps in its step for a tenth of a second at most.
  Instant step() override;
  void report(PipelineStatistics& statistics) const override {
    statistics.inputs_refused = refused_.value();
    if (sources_.socket != nullptr) sources_.socket->report(statistics);
  }

 private:
  void read_iio();
  bool read_socket();
  void pass_on(const MotionSample& sample);
  void warn_once(const std::string& fault);

  MotionEnds ends_;
  bool is_urgent_;
  Counter refused_;
  MotionSources sources_;
  ControllerInput input_;
  std::optional<IioImu> imu_;
  Instant iio_deadline_;  ///< For the next sample, or the next try.
  std::string iio_fault_;
  std::string input_fault_;
  Instant input_fault_until_;
  std::string reported_;
  std::set<std::string> warned_;
};

}  // namespace cairn::stage
