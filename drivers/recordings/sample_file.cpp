#include "drivers/recordings/sample_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "drivers/recordings/columns.hpp"
#include "drivers/recordings/stamps.hpp"

namespace cairn {
namespace {

// Outside these rates the stamps are in the wrong unit.
constexpr double kMinRateHz = 0.5;
constexpr double kMaxRateHz = 10'000;

constexpr std::array<Column, 7> kImuColumns{{{Quantity::kStamp},
                                             {Quantity::kTurnRate, 'x'},
                                             {Quantity::kTurnRate, 'y'},
                                             {Quantity::kTurnRate, 'z'},
                                             {Quantity::kAcceleration, 'x'},
                                             {Quantity::kAcceleration, 'y'},
                                             {Quantity::kAcceleration, 'z'}}};
constexpr std::array<Column, 3> kWheelColumns{{{Quantity::kStamp}, {Quantity::kSpeed}, {Quantity::kYawRate}}};

std::string why_apart(TimeSpan samples, TimeSpan frames) {
  constexpr std::array<std::pair<double, const char*>, 3> kUnits{
      {{1e3, "microseconds"}, {1e6, "milliseconds"}, {1e9, "seconds"}}};
  for (const auto& [unit_ns, unit] : kUnits) {
    if (static_cast<double>(samples.first - 1) * unit_ns <= static_cast<double>(frames.last) &&
        static_cast<double>(samples.last + 1) * unit_ns >= static_cast<double>(frames.first)) {
      return fmt::format("its stamps seem to be in {}; write them in nanoseconds", unit);
    }
  }
  const bool is_early = samples.last < frames.first;
  return fmt::format("its stamps {} {:.3f} s {} frame, as if from another clock; stamp all sensors from one",
                     is_early ? "end" : "begin",
                     to_seconds(is_early ? frames.first - samples.last : samples.first - frames.last),
                     is_early ? "before the first" : "after the last");
}

/// An IMU's samples may share a stamp, if they came in one burst.
bool differ(const ImuSample& a, const ImuSample& b) { return a.gyro != b.gyro || a.accel != b.accel; }
bool differ(const WheelSample& /*a*/, const WheelSample& /*b*/) { return false; }

/// Puts `log` in order and measures its rate. Returns why it is of no use, if so.
template <typename Sample>
std::string tidy(RecordedSamples<Sample>& log, const std::string& file, TimeSpan frames,
                 std::vector<std::string>& notices) {
  std::vector<Sample>& samples = log.samples;
  if (samples.empty()) return "it holds no samples";
  std::vector<std::string> skipped;
  const auto differs = [&](std::size_t a, std::size_t b) { return differ(samples[a], samples[b]); };
  keep_believable(samples, &Sample::time, {.name = file, .items = "rows", .differs = differs}, skipped);
  const TimeSpan span{samples.front().time, samples.back().time};
  if (span.last < frames.first || span.first > frames.last) return why_apart(span, frames);
  if (span.first == span.last) return "it holds only one stamp";
  log.rate_hz = 1 / usual_step_s(stamps_of(samples, &Sample::time), kLongestBurst);
  if (log.rate_hz < kMinRateHz || log.rate_hz > kMaxRateHz) {
    return fmt::format("its stamps make {:.3g} samples a second, outside {} to {}; write them in nanoseconds",
                       log.rate_hz, kMinRateHz, kMaxRateHz);
  }
  notices.insert(notices.end(), skipped.begin(), skipped.end());
  return {};
}

/// `make` takes a stamp, and a function that gives the number in a column.
template <typename Sample, typename Make>
RecordedSamples<Sample> read_log(const std::filesystem::path& file, std::span<const Column> wanted, TimeSpan frames,
                                 std::vector<std::string>& notices, const Make& make) {
  std::vector<Sample> samples;
  if (TextTable table(file); table.next_row()) {
    if (table.size() != wanted.size() && !named_columns(table, wanted)) {
      find_columns(table, wanted, notices);  // It may know a better reason.
      table.fail(fmt::format("it has {} columns and needs {}", table.size(), wanted.size()),
                 "write it as EuRoC does, or name the columns in a header");
    }
    const std::vector<ColumnPlace> columns = find_columns(table, wanted, notices);
    const std::size_t width = table.size();
    do {
      table.expect_width(width);
      const TimeNs time = read_stamp(table, columns[0], -9);
      if (time < 0) table.fail("the stamp is negative", "correct or remove that line");
      samples.push_back(make(time, [&](std::size_t index) { return table.number(columns[index].index); }));
    } while (table.next_row());
    table.tell_of_cut(notices);
  }
  return tidy_samples(std::move(samples), file.string(), frames, notices);
}

}  // namespace

template <typename Sample>
RecordedSamples<Sample> tidy_samples(std::vector<Sample> samples, const std::string& name, TimeSpan frames,
                                     std::vector<std::string>& notices) {
  if (const std::size_t spoilt = std::erase_if(samples, [](const Sample& sample) { return !sample.is_finite(); })) {
    notices.push_back(fmt::format("{}: skipped {} samples that are not numbers", name, spoilt));
  }
  RecordedSamples<Sample> log{.samples = std::move(samples)};
  if (const std::string fault = tidy(log, name, frames, notices); !fault.empty()) {
    notices.push_back(fmt::format("{} is not used: {}", name, fault));
    return {};
  }
  return log;
}

template RecordedSamples<ImuSample> tidy_samples(std::vector<ImuSample>, const std::string&, TimeSpan,
                                                 std::vector<std::string>&);
template RecordedSamples<WheelSample> tidy_samples(std::vector<WheelSample>, const std::string&, TimeSpan,
                                                   std::vector<std::string>&);

RecordedSamples<ImuSample> read_imu_file(const std::filesystem::path& file, TimeSpan frames,
                                         std::vector<std::string>& notices) {
  return read_log<ImuSample>(file, kImuColumns, frames, notices, [](TimeNs time, const auto& value) {
    return ImuSample{time, {value(1), value(2), value(3)}, {value(4), value(5), value(6)}};
  });
}

RecordedSamples<WheelSample> read_wheel_file(const std::filesystem::path& file, TimeSpan frames,
                                             std::vector<std::string>& notices) {
  return read_log<WheelSample>(file, kWheelColumns, frames, notices, [](TimeNs time, const auto& value) {
    return WheelSample{time, value(1), value(2)};
  });
}

}  // namespace cairn
