#pragma once

#include <memory>

#include "core/motion/samples.hpp"
#include "drivers/iio/iio_buffer.hpp"

namespace cairn {

/// An IMU that Linux's Industrial I/O subsystem drives. Throws `SensorFault`.
/// Where gyro and accelerometer are two devices, the second is interpolated to the stamps of the first.
class IioImu {
 public:
  explicit IioImu(const IioOptions& options);

  [[nodiscard]] const std::string& name() const { return name_; }

  /// When any is readable, there may be samples.
  [[nodiscard]] std::vector<int> descriptors() const;

  /// Appends the samples that are complete, on the monotonic clock. Does not block.
  void read(std::vector<ImuSample>& samples);

 private:
  void join(std::vector<ImuSample>& samples);

  std::string name_;
  std::vector<std::unique_ptr<IioBuffer>> buffers_;
  std::vector<IioScan> gyro_;   ///< Waiting for a later reading of the accelerometer.
  std::vector<IioScan> accel_;  ///< Of a second device.
};

}  // namespace cairn
