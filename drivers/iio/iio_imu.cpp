#include "drivers/iio/iio_imu.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// While one of two devices is silent, no more than this is kept of the other.
constexpr std::size_t kMostWaiting = 1024;
/// The accelerometer is not interpolated over a longer gap.
constexpr TimeNs kLongestGap = 100'000'000;

void keep_last(std::vector<IioScan>& scans, std::size_t count) {
  scans.erase(scans.begin(), scans.end() - static_cast<std::ptrdiff_t>(std::min(count, scans.size())));
}

}  // namespace

IioImu::IioImu(const IioOptions& options) {
  for (const IioDevice& device : find_iio_imu(options)) {
    name_ += (name_.empty() ? "" : " and ") + device.text();
    buffers_.push_back(std::make_unique<IioBuffer>(device, options));
  }
}

std::vector<int> IioImu::descriptors() const {
  std::vector<int> descriptors(buffers_.size());
  std::ranges::transform(buffers_, descriptors.begin(), &IioBuffer::descriptor);
  return descriptors;
}

void IioImu::read(std::vector<ImuSample>& samples) {
  buffers_[0]->read(gyro_);
  if (buffers_.size() > 1) {
    buffers_[1]->read(accel_);
    return join(samples);
  }
  for (const IioScan& scan : gyro_)
    samples.push_back({scan.time, Vector3(scan.gyro.data()), Vector3(scan.accel.data())});
  gyro_.clear();
}

void IioImu::join(std::vector<ImuSample>& samples) {
  std::size_t joined = 0;
  std::size_t after = 0;
  for (; joined < gyro_.size() && !accel_.empty() && gyro_[joined].time <= accel_.back().time; ++joined) {
    const IioScan& gyro = gyro_[joined];
    while (accel_[after].time < gyro.time) ++after;
    const IioScan& next = accel_[after];
    const IioScan& previous = accel_[next.time == gyro.time || after == 0 ? after : after - 1];
    if (previous.time > gyro.time || next.time - previous.time > kLongestGap) continue;
    const double share = to_seconds(gyro.time - previous.time) / std::max(to_seconds(next.time - previous.time), 1e-9);
    samples.push_back({gyro.time, Vector3(gyro.gyro.data()),
                       (1 - share) * Vector3(previous.accel.data()) + share * Vector3(next.accel.data())});
  }
  keep_last(gyro_, std::min(gyro_.size() - joined, kMostWaiting));
  keep_last(accel_, std::min(accel_.size() - (after == 0 ? 0 : after - 1), kMostWaiting));
}

}  // namespace cairn
