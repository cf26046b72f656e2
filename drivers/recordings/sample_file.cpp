#include "drivers/recordings/sample_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <optional>

#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

// Outside these rates the stamps are in the wrong unit.
constexpr double kMinRateHz = 0.5;
constexpr double kMaxRateHz = 10'000;

/// What each column may be called, in the order of a file that does not name them.
template <std::size_t Count>
using ColumnNames = std::array<std::array<std::string_view, 5>, Count>;

constexpr std::array<std::string_view, 5> kStampNames{"timestamp", "time", "t", "stamp", "ts"};
constexpr ColumnNames<7> kImuColumns{{
    kStampNames,
    {"w_rs_s_x", "wx", "w_x", "gx", "gyro_x"},
    {"w_rs_s_y", "wy", "w_y", "gy", "gyro_y"},
    {"w_rs_s_z", "wz", "w_z", "gz", "gyro_z"},
    {"a_rs_s_x", "ax", "a_x", "acc_x", "accel_x"},
    {"a_rs_s_y", "ay", "a_y", "acc_y", "accel_y"},
    {"a_rs_s_z", "az", "a_z", "acc_z", "accel_z"},
}};
constexpr ColumnNames<3> kWheelColumns{{
    kStampNames,
    {"v", "vx", "speed", "velocity", "linear"},
    {"w", "wz", "yaw_rate", "omega", "angular"},
}};

template <std::size_t Count>
std::array<std::size_t, Count> find_columns(const TextTable& table, const ColumnNames<Count>& known) {
  const std::vector<std::string> names = table.column_names();
  std::array<std::size_t, Count> columns{};
  for (std::size_t index = 0; index < Count; ++index) {
    const auto found = std::ranges::find_first_of(names, known[index]);
    if (found == names.end() || names.size() != table.size()) {
      if (table.size() != Count) {
        table.fail(fmt::format("it has {} columns and needs {}", table.size(), Count),
                   "write it as EuRoC does, or name the columns in a header");
      }
      std::iota(columns.begin(), columns.end(), 0);
      break;
    }
    columns[index] = static_cast<std::size_t>(found - names.begin());
  }
  return columns;
}

/// A stamp with a fraction is let through, so that its unit can be named once all are known.
TimeNs read_stamp(const TextTable& table, std::size_t column) {
  const std::string_view text = table.field(column);
  const bool has_fraction = text.find('.') != std::string_view::npos || text.find(',') != std::string_view::npos;
  std::optional<TimeNs> time;
  if (has_fraction && text.find_first_of("eE") == std::string_view::npos) time = parse_scaled(text, 0);
  if (!time) time = table.integer(column);
  if (*time < 0) table.fail("the stamp is negative", "correct or remove that line");
  return *time;
}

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
bool repeats(const ImuSample& a, const ImuSample& b) {
  return a.time == b.time && a.gyro == b.gyro && a.accel == b.accel;
}
bool repeats(const WheelSample& a, const WheelSample& b) { return a.time == b.time; }

/// Puts `log` in order and measures its rate. Returns why it is of no use, if so.
template <typename Sample>
std::string tidy(RecordedSamples<Sample>& log, const std::string& file, TimeSpan frames,
                 std::vector<std::string>& notices) {
  std::vector<Sample>& samples = log.samples;
  if (samples.empty()) return "it holds no samples";
  std::size_t backward = 0;
  for (std::size_t row = 1; row < samples.size(); ++row) backward += samples[row].time < samples[row - 1].time ? 1 : 0;
  if (backward > 0) std::ranges::stable_sort(samples, {}, &Sample::time);
  const TimeSpan span{samples.front().time, samples.back().time};
  if (span.last < frames.first || span.first > frames.last) return why_apart(span, frames);

  const std::size_t rows = samples.size();
  samples.erase(std::unique(samples.begin(), samples.end(), [](const auto& a, const auto& b) { return repeats(a, b); }),
                samples.end());
  if (span.first == span.last) return "it holds only one stamp";
  // Over many rows, since stamps may come in bursts.
  const std::size_t stride = std::clamp<std::size_t>(samples.size() / 8, 1, 240);
  std::vector<TimeNs> steps(samples.size() - stride);
  for (std::size_t row = 0; row < steps.size(); ++row) steps[row] = samples[row + stride].time - samples[row].time;
  const auto median = steps.begin() + (std::ssize(steps) - 1) / 2;
  std::ranges::nth_element(steps, median);
  log.rate_hz = static_cast<double>(stride) / to_seconds(*median);
  if (log.rate_hz < kMinRateHz || log.rate_hz > kMaxRateHz) {
    return fmt::format("its stamps make {:.3g} samples a second, outside {} to {}; write them in nanoseconds",
                       log.rate_hz, kMinRateHz, kMaxRateHz);
  }
  if (backward > 0) notices.push_back(fmt::format("{}: sorted {} rows that were out of order", file, backward));
  if (samples.size() < rows) {
    notices.push_back(fmt::format("{}: skipped {} rows that repeat a stamp", file, rows - samples.size()));
  }
  return {};
}

/// `make` takes a stamp, and a function that gives the number in a column.
template <typename Sample, std::size_t Count, typename Make>
RecordedSamples<Sample> read_log(const std::filesystem::path& file, const ColumnNames<Count>& names, TimeSpan frames,
                                 std::vector<std::string>& notices, const Make& make) {
  RecordedSamples<Sample> log;
  if (TextTable table(file); table.next_row()) {
    const std::array<std::size_t, Count> columns = find_columns(table, names);
    const std::size_t width = table.size();
    do {
      if (table.is_unfinished_line() && (table.size() < width || !parse_number(table.field(columns.back())))) {
        notices.push_back(file.string() + ": skipped the last row, which is cut short");
        break;
      }
      if (table.size() != width) {
        table.fail(fmt::format("it has {} columns and the first row has {}", table.size(), width),
                   "correct or remove that line");
      }
      log.samples.push_back(
          make(read_stamp(table, columns[0]), [&](std::size_t index) { return table.number(columns[index]); }));
    } while (table.next_row());
  }
  return tidy_samples(std::move(log.samples), file.string(), frames, notices);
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
