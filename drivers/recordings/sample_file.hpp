#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/motion/samples.hpp"

namespace cairn {

struct TimeSpan {
  TimeNs first = 0;
  TimeNs last = 0;
};

/// One sensor's log, and how far it has been played.
template <typename Sample>
struct RecordedSamples {
  std::vector<Sample> samples;  ///< Stamps strictly increase.
  double rate_hz = 0;           ///< From the median step.
  std::size_t given = 0;

  /// Appends those not yet given whose stamps are at most `until`.
  void give(TimeNs until, std::vector<Sample>& to) {
    for (; given < samples.size() && samples[given].time <= until; ++given) to.push_back(samples[given]);
  }
};

/// Each reads an EuRoC `data.csv`, and leaves its values as they are. Rows are sorted, and of those with one stamp the
/// first is kept. A log that is of no use beside the camera's `frames` gives no samples. `notices` tells of all that.
/// Throws `InputError` for a spoilt row.
RecordedSamples<ImuSample> read_imu_file(const std::filesystem::path& file, TimeSpan frames,
                                         std::vector<std::string>& notices);
RecordedSamples<WheelSample> read_wheel_file(const std::filesystem::path& file, TimeSpan frames,
                                             std::vector<std::string>& notices);

/// The same for samples that were read elsewhere, from what `name` says. Those that are not finite are skipped.
template <typename Sample>
RecordedSamples<Sample> tidy_samples(std::vector<Sample> samples, const std::string& name, TimeSpan frames,
                                     std::vector<std::string>& notices);

}  // namespace cairn
