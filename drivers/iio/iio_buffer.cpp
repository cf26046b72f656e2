#include "drivers/iio/iio_buffer.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>
#include <algorithm>
#include <cerrno>
#include <charconv>
#include <map>
#include <sstream>
#include <string_view>
#include <utility>

#include "drivers/monotonic_time.hpp"
#include "drivers/sensor_fault.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

bool skip(std::string_view& rest, std::string_view start) {
  if (!rest.starts_with(start)) return false;
  rest.remove_prefix(start.size());
  return true;
}

bool read_number(std::string_view& rest, unsigned& number) {
  const auto result = std::from_chars(rest.data(), rest.data() + rest.size(), number);
  rest.remove_prefix(static_cast<std::size_t>(result.ptr - rest.data()));
  return result.ec == std::errc() && number <= 255;
}

constexpr std::size_t kBufferScans = 512;
constexpr const char* kStamp = "in_timestamp";
constexpr const char* kDriverRemedy = "check the IMU's kernel driver";

/// A channel's own attribute, or else the one that its kind shares.
std::optional<std::string> attribute_of(const IioDevice& device, const std::string& channel, const std::string& name) {
  const std::optional<std::string> own = device.read(channel + "_" + name);
  return own ? own : device.read(channel.substr(0, channel.rfind('_') + 1) + name);
}

std::size_t round_up(std::size_t bytes, std::size_t unit) { return (bytes + unit - 1) / unit * unit; }

}  // namespace

std::int64_t ScanType::decode(const std::uint8_t* field) const {
  const unsigned count = storage_bits / 8;
  std::uint64_t word = 0;
  for (unsigned i = 0; i < count; ++i) word = word << 8U | field[is_big_endian ? i : count - 1 - i];
  word <<= 64 - bits - shift;  // The bits around the value may hold anything.
  return is_signed ? static_cast<std::int64_t>(word) >> (64 - bits) : static_cast<std::int64_t>(word >> (64 - bits));
}

std::optional<ScanType> parse_scan_type(const std::string& text) {
  std::string_view rest = text;
  ScanType type;
  type.is_big_endian = skip(rest, "be:");
  if (!type.is_big_endian && !skip(rest, "le:")) return std::nullopt;
  type.is_signed = skip(rest, "s");
  if (!type.is_signed && !skip(rest, "u")) return std::nullopt;
  if (!read_number(rest, type.bits) || !skip(rest, "/") || !read_number(rest, type.storage_bits)) return std::nullopt;
  if (skip(rest, "X") && !read_number(rest, type.repeat)) return std::nullopt;
  if (skip(rest, ">>") && !read_number(rest, type.shift)) return std::nullopt;
  const bool fits = type.storage_bits % 8 == 0 && type.storage_bits <= 64 && type.bits > 0 &&
                    type.bits + type.shift <= type.storage_bits && type.repeat > 0;
  return rest.empty() && fits ? std::optional(type) : std::nullopt;
}

IioBuffer::IioBuffer(IioDevice device, const IioOptions& options)
    : device_(std::move(device)), rate_hz_(options.rate_hz) {
  // First, since the kernel lets only one process open it: another's capture is then left alone.
  descriptor_ = open(device_.node.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  if (descriptor_ < 0) {
    const int error = errno;
    throw SensorFault(fmt::format("cannot open {}: {}", device_.node.string(), std::generic_category().message(error)),
                      error == EBUSY ? "stop the program that has it, such as iio-sensor-proxy" : kIioPermissionRemedy);
  }
  try {
    start(options);
  } catch (const std::exception&) {
    close(descriptor_);
    throw;
  }
}

IioBuffer::~IioBuffer() {
  try {
    device_.write("buffer/enable", "0");
  } catch (const SensorFault&) {
    // It is gone already.
  }
  close(descriptor_);
}

void IioBuffer::start(const IioOptions& options) {
  device_.write("buffer/enable", "0");
  std::vector<std::string> names;
  for (const std::string kind : {kIioGyro, kIioAccel}) {
    if (!device_.has(kind)) continue;
    for (const char* axis : {"_x", "_y", "_z"}) names.push_back(fmt::format("in_{}{}", kind, axis));
    set_rate("in_" + kind + "_", options.rate_hz);
  }
  set_rate("", options.rate_hz);
  // Where the clock cannot be chosen it is the wall clock, and the time of arrival is the better stamp.
  has_stamps_ = device_.read("scan_elements/in_timestamp_en") && device_.read("current_timestamp_clock");
  if (has_stamps_) names.emplace_back(kStamp);
  device_.write("current_timestamp_clock", "monotonic");

  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(device_.folder / "scan_elements", error)) {
    const std::string file = entry.path().filename();
    if (file.ends_with("_en")) device_.write("scan_elements/" + file, "0");
  }
  for (const std::string& name : names) device_.write("scan_elements/" + name + "_en", "1");
  lay_out(names);
  set_trigger(options);
  device_.write("buffer/length", std::to_string(kBufferScans));
  device_.write("buffer/watermark", "1");
  device_.write("buffer/enable", "1");
}

void IioBuffer::lay_out(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const auto number = [&](const std::string& prefix, const char* attribute, std::optional<double> if_absent) {
      const std::optional<std::string> text = attribute_of(device_, prefix + name, attribute);
      const std::optional<double> value = text ? parse_number(*text) : if_absent;
      if (value) return *value;
      throw SensorFault(fmt::format("{} gives no number as the {} of {}", device_.text(), attribute, name),
                        kDriverRemedy);
    };
    const std::string type_text = attribute_of(device_, "scan_elements/" + name, "type").value_or("");
    const std::optional<ScanType> type = parse_scan_type(type_text);
    if (!type) {
      throw SensorFault(fmt::format("{} gives '{:.40}' as the type of {}", device_.text(), type_text, name),
                        kDriverRemedy);
    }
    Channel channel{.name = name, .index = number("scan_elements/", "index", {}), .type = *type};
    if (name != kStamp) {
      channel.offset = number("", "offset", 0);
      channel.scale = number("", "scale", {});
    }
    channels_.push_back(channel);
  }
  std::ranges::sort(channels_, {}, &Channel::index);
  std::size_t largest = 1;
  for (Channel& channel : channels_) {
    channel.place = round_up(scan_bytes_, channel.type.bytes());
    scan_bytes_ = channel.place + channel.type.bytes();
    largest = std::max(largest, channel.type.bytes());
  }
  scan_bytes_ = round_up(scan_bytes_, largest);
}

void IioBuffer::set_rate(const std::string& prefix, double rate_hz) {
  const std::string attribute = prefix + "sampling_frequency";
  if (!device_.read(attribute)) return;
  const std::string listed =
      device_.read(attribute + "_available").value_or(device_.read("sampling_frequency_available").value_or(""));
  std::map<double, std::string> offered;
  std::istringstream words(listed.starts_with('[') ? "" : listed);  // Brackets hold a range.
  for (std::string word; words >> word;) {
    if (const std::optional<double> rate = parse_number(word)) offered[*rate] = word;
  }
  std::string chosen = fmt::format("{}", rate_hz);
  if (!offered.empty()) chosen = offered.lower_bound(std::min(rate_hz, offered.rbegin()->first))->second;
  device_.write(attribute, chosen);
  rate_hz_ = std::max(parse_number(device_.read(attribute).value_or("")).value_or(rate_hz), 1.0);
}

void IioBuffer::set_trigger(const IioOptions& options) {
  const std::optional<std::string> current = device_.read("trigger/current_trigger");
  if (!current || (!current->empty() && options.trigger.empty())) return;
  const std::string own_ending = "dev" + device_.folder.filename().string().substr(std::size("iio:device") - 1);
  for (const IioDevice& trigger : list_iio(options.root, "trigger")) {
    const bool is_own = trigger.name.ends_with(own_ending) && trigger.name.find("motion") == std::string::npos;
    if (options.trigger.empty() ? !is_own : trigger.name != options.trigger) continue;
    if (!is_own) trigger.write("sampling_frequency", fmt::format("{}", rate_hz_));  // A timer has a rate of its own.
    return device_.write("trigger/current_trigger", trigger.name);
  }
  // A device with a FIFO needs none. For any other, enabling the buffer fails.
  if (options.trigger.empty()) return;
  throw SensorFault(fmt::format("there is no IIO trigger '{}'", options.trigger), "make it, or correct imu.trigger");
}

IioScan IioBuffer::decode(const std::uint8_t* bytes) const {
  IioScan scan;
  for (const Channel& channel : channels_) {
    const std::int64_t raw = channel.type.decode(bytes + channel.place);
    if (channel.name == kStamp) {
      scan.time = raw;
    } else {
      std::array<double, 3>& axes = channel.name.starts_with("in_accel") ? scan.accel : scan.gyro;
      axes[static_cast<std::size_t>(channel.name.back() - 'x')] =
          (static_cast<double>(raw) + channel.offset) * channel.scale;
    }
  }
  return scan;
}

/// Some chips stamp by a clock of their own, and some kernels give every scan one stamp.
void IioBuffer::restamp(std::span<IioScan> scans, TimeNs arrival) {
  bool are_usable = has_stamps_;
  for (const IioScan& scan : scans) {
    const TimeNs before = std::exchange(last_stamp_, scan.time);
    are_usable = are_usable && scan.time > before && scan.time >= 0 && scan.time <= SenderClock::kLatestStamp;
  }
  const TimeNs offset = are_usable ? clock_.to_ours(last_stamp_, arrival) - last_stamp_ : 0;
  for (std::size_t i = 0; i < scans.size(); ++i) {
    const TimeNs by_arrival = arrival - to_nanoseconds(static_cast<double>(scans.size() - 1 - i) / rate_hz_);
    last_time_ = scans[i].time = std::max(are_usable ? scans[i].time + offset : by_arrival, last_time_ + 1000);
  }
}

void IioBuffer::read(std::vector<IioScan>& scans) {
  const std::size_t kept = unread_.size();
  unread_.resize(kBufferScans * scan_bytes_);
  const ssize_t count = ::read(descriptor_, unread_.data() + kept, unread_.size() - kept);
  const int error = count < 0 ? errno : 0;
  unread_.resize(kept + static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  if (count <= 0 && error != EAGAIN && error != EINTR) {
    throw SensorFault(device_.text() + " is gone", "check its wiring, and see dmesg");
  }
  const TimeNs now = monotonic_now();
  const std::size_t whole = unread_.size() / scan_bytes_;
  for (std::size_t i = 0; i < whole; ++i) scans.push_back(decode(&unread_[i * scan_bytes_]));
  if (whole > 0) restamp(std::span(scans).last(whole), now);
  unread_.erase(unread_.begin(), unread_.begin() + static_cast<std::ptrdiff_t>(whole * scan_bytes_));
}

}  // namespace cairn
