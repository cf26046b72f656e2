#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "core/geometry/time.hpp"
#include "drivers/iio/iio_devices.hpp"
#include "drivers/sender_clock.hpp"

namespace cairn {

/// How one channel is stored in a scan of an IIO buffer.
struct ScanType {
  bool is_big_endian = false;
  bool is_signed = false;
  unsigned bits = 0;
  unsigned storage_bits = 0;
  unsigned repeat = 1;
  unsigned shift = 0;

  /// The room that it takes, which is also its alignment.
  [[nodiscard]] std::size_t bytes() const { return std::size_t{storage_bits} / 8 * repeat; }

  /// The first of its values.
  [[nodiscard]] std::int64_t decode(const std::uint8_t* field) const;
};

/// Reads `[be|le]:[s|u]bits/storage[Xrepeat][>>shift]`. Empty if `text` is not that.
std::optional<ScanType> parse_scan_type(const std::string& text);

/// One scan, in SI units along the chip's axes. What the device lacks is 0.
struct IioScan {
  TimeNs time = 0;  ///< On the monotonic clock.
  std::array<double, 3> gyro{};
  std::array<double, 3> accel{};
};

/// The buffer of one device, running for as long as this lives. Throws `SensorFault`.
class IioBuffer {
 public:
  IioBuffer(IioDevice device, const IioOptions& options);
  IioBuffer(const IioBuffer&) = delete;
  IioBuffer& operator=(const IioBuffer&) = delete;
  ~IioBuffer();

  /// Readable when there are scans.
  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// Appends the scans that wait. Does not block.
  void read(std::vector<IioScan>& scans);

 private:
  struct Channel {
    std::string name;  ///< "in_accel_x".
    double index = 0;
    ScanType type;
    std::size_t place = 0;
    double offset = 0;
    double scale = 1;
  };

  void start(const IioOptions& options);
  void lay_out(const std::vector<std::string>& names);
  void set_rate(const std::string& prefix, double rate_hz);
  void set_trigger(const IioOptions& options);
  void restamp(std::span<IioScan> scans, TimeNs arrival);
  [[nodiscard]] IioScan decode(const std::uint8_t* bytes) const;

  IioDevice device_;
  int descriptor_ = -1;
  double rate_hz_;
  std::vector<Channel> channels_;
  std::size_t scan_bytes_ = 0;
  bool has_stamps_ = false;
  std::vector<std::uint8_t> unread_;
  SenderClock clock_;
  TimeNs last_stamp_ = -1;  ///< As the device gave it.
  TimeNs last_time_ = 0;
};

}  // namespace cairn
