#include "drivers/cameras/v4l2/v4l2_device.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <utility>

#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

constexpr std::uint32_t kCapture = V4L2_BUF_TYPE_VIDEO_CAPTURE;
constexpr std::uint32_t kBuffers = 8;  ///< A quarter of a second at 30 Hz.
constexpr int kMostNodes = 64;
constexpr double kShutterUnitMs = 0.1;
constexpr double kGainSpanDb = 24;  ///< V4L2 leaves the unit to the vendor.

class AbsentNode : public SensorFault {
  using SensorFault::SensorFault;
};

std::string text_in(std::span<const std::uint8_t> field) { return {field.begin(), std::ranges::find(field, 0)}; }

}  // namespace

const char* V4l2Mode::format_name() const {
  for (const auto& [code, name] : {std::pair(V4L2_PIX_FMT_GREY, "grey"),
                                   {V4L2_PIX_FMT_Y8I, "y8i"},
                                   {V4L2_PIX_FMT_Y16, "y16"},
                                   {V4L2_PIX_FMT_YUYV, "yuyv"},
                                   {V4L2_PIX_FMT_MJPEG, "mjpeg"}}) {
    if (code == format) return name;
  }
  return nullptr;
}

std::string V4l2Mode::text() const {
  std::vector<double> rates_hz(intervals.size());
  std::ranges::transform(intervals, rates_hz.begin(), hertz_of);
  const std::string size = fmt::format("{}x{} {}", width, height, format_name());
  return intervals.empty() ? size : fmt::format("{} at {:.3g} Hz", size, fmt::join(rates_hz, ", "));
}

V4l2Device::V4l2Device(std::filesystem::path path)
    : path_(std::move(path)), descriptor_(open(path_.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC)) {
  if (descriptor_ < 0) {
    const int error = errno;
    const std::string cause = fmt::format("cannot open {}: {}", path_.string(), std::generic_category().message(error));
    if (error == EACCES || error == EPERM)
      throw SensorFault(cause, "add this user to the group 'video' and log in again");
    throw AbsentNode(cause, "check its cable, and see 'cairn cameras'");
  }
  v4l2_capability about{};
  if (!ask(VIDIOC_QUERYCAP, &about)) return;
  model_ = text_in(about.card);
  port_ = text_in(about.bus_info);
  constexpr std::uint32_t kNeeded = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
  const std::uint32_t abilities =
      (about.capabilities & V4L2_CAP_DEVICE_CAPS) != 0 ? about.device_caps : about.capabilities;
  if ((abilities & kNeeded) == kNeeded) list_modes();
}

V4l2Device::~V4l2Device() {
  for (const std::span<std::uint8_t> buffer : buffers_) munmap(buffer.data(), buffer.size());
  close(descriptor_);  // That stops it too.
}

bool V4l2Device::ask(unsigned long request, void* argument) const {
  return TEMP_FAILURE_RETRY(ioctl(descriptor_, request, argument)) == 0;
}

void V4l2Device::demand(unsigned long request, void* argument, const char* action) const {
  if (ask(request, argument)) return;
  const int error = errno;
  const char* const remedy = error == EBUSY    ? "stop the other program that has it"
                             : error == ENOSPC ? "its USB bus is full; set camera.format: mjpeg, or use another port"
                                               : "check its cable and power";
  throw SensorFault(fmt::format("{}: cannot {}: {}", name(), action, std::generic_category().message(error)), remedy);
}

void V4l2Device::list_modes() {
  v4l2_fmtdesc format{};
  for (format.type = kCapture; ask(VIDIOC_ENUM_FMT, &format); ++format.index) {
    if (V4l2Mode{format.pixelformat}.format_name() == nullptr) continue;
    v4l2_frmsizeenum size{};
    for (size.pixel_format = format.pixelformat; ask(VIDIOC_ENUM_FRAMESIZES, &size); ++size.index) {
      const bool is_range = size.type != V4L2_FRMSIZE_TYPE_DISCRETE;
      v4l2_frmivalenum rate{};
      rate.pixel_format = format.pixelformat;
      rate.width = is_range ? size.stepwise.max_width : size.discrete.width;
      rate.height = is_range ? size.stepwise.max_height : size.discrete.height;
      V4l2Mode& mode = modes_.emplace_back(
          V4l2Mode{format.pixelformat, static_cast<int>(rate.width), static_cast<int>(rate.height)});
      for (; ask(VIDIOC_ENUM_FRAMEINTERVALS, &rate) && rate.type == V4L2_FRMIVAL_TYPE_DISCRETE; ++rate.index) {
        if (rate.discrete.numerator > 0 && rate.discrete.denominator > 0) mode.intervals.push_back(rate.discrete);
      }
    }
  }
}

double V4l2Device::set_mode(const V4l2Mode& mode) {
  v4l2_format wanted{};
  wanted.type = kCapture;
  wanted.fmt.pix.width = static_cast<std::uint32_t>(mode.width);
  wanted.fmt.pix.height = static_cast<std::uint32_t>(mode.height);
  wanted.fmt.pix.pixelformat = mode.format;
  wanted.fmt.pix.field = V4L2_FIELD_NONE;
  demand(VIDIOC_S_FMT, &wanted, "set its format");
  format_ = wanted.fmt.pix;  // A driver takes the nearest that it has, and does not fail.
  if (format_.pixelformat != mode.format || std::cmp_not_equal(format_.width, mode.width) ||
      std::cmp_not_equal(format_.height, mode.height)) {
    throw SensorFault(fmt::format("{} does not take {}", name(), mode.text()),
                      "plug it into the same kind of port as before");
  }
  v4l2_streamparm pace{};
  pace.type = kCapture;
  v4l2_fract& interval = pace.parm.capture.timeperframe;
  if (!mode.intervals.empty()) interval = mode.intervals.front();
  return ask(VIDIOC_S_PARM, &pace) && interval.numerator > 0 ? hertz_of(interval) : 0;
}

std::optional<v4l2_queryctrl> V4l2Device::control(std::uint32_t id) const {
  v4l2_queryctrl found{};
  found.id = id;
  const bool is_there =
      ask(VIDIOC_QUERYCTRL, &found) && (found.flags & (V4L2_CTRL_FLAG_DISABLED | V4L2_CTRL_FLAG_READ_ONLY)) == 0;
  return is_there && found.maximum > found.minimum ? std::optional(found) : std::nullopt;
}

int V4l2Device::set(const v4l2_queryctrl& control, double value) {
  v4l2_control setting{control.id,
                       static_cast<int>(std::lround(std::clamp<double>(value, control.minimum, control.maximum)))};
  demand(VIDIOC_S_CTRL, &setting, "set its exposure");
  return setting.value;
}

bool V4l2Device::take_over_exposure() {
  // Otherwise it may lower its rate in the dark.
  if (const auto priority = control(V4L2_CID_EXPOSURE_AUTO_PRIORITY)) set(*priority, 0);
  shutter_ = control(V4L2_CID_EXPOSURE_ABSOLUTE);
  if (!shutter_) return false;
  if (const auto automatic = control(V4L2_CID_EXPOSURE_AUTO)) set(*automatic, V4L2_EXPOSURE_MANUAL);
  if (const auto automatic = control(V4L2_CID_AUTOGAIN)) set(*automatic, 0);
  gain_ = control(V4L2_CID_GAIN);
  return true;
}

Exposure V4l2Device::expose(const Exposure& wanted) {
  Exposure taken;
  if (shutter_) taken.shutter_ms = set(*shutter_, wanted.shutter_ms / kShutterUnitMs) * kShutterUnitMs;
  if (gain_) {
    const double least = gain_->minimum;
    const double step_db = kGainSpanDb / (gain_->maximum - least);
    taken.gain_db = (set(*gain_, least + wanted.gain_db / step_db) - least) * step_db;
  }
  return taken;
}

void V4l2Device::start() {
  v4l2_requestbuffers request{};
  request.count = kBuffers;
  request.type = kCapture;
  request.memory = V4L2_MEMORY_MMAP;
  demand(VIDIOC_REQBUFS, &request, "get buffers");
  for (std::uint32_t index = 0; index < request.count; ++index) {
    v4l2_buffer buffer{};
    buffer.index = index;
    buffer.type = kCapture;
    buffer.memory = V4L2_MEMORY_MMAP;
    demand(VIDIOC_QUERYBUF, &buffer, "get buffers");
    void* const start = mmap(nullptr, buffer.length, PROT_READ, MAP_SHARED, descriptor_, buffer.m.offset);
    if (start == MAP_FAILED) throw SensorFault(name() + ": cannot map its buffers", "free some memory");
    buffers_.emplace_back(static_cast<std::uint8_t*>(start), buffer.length);
    demand(VIDIOC_QBUF, &buffer, "get buffers");
  }
  std::uint32_t type = kCapture;
  demand(VIDIOC_STREAMON, &type, "start");
}

bool V4l2Device::dequeue(std::optional<v4l2_buffer>& buffer) const {
  v4l2_buffer taken{};
  taken.type = kCapture;
  taken.memory = V4L2_MEMORY_MMAP;
  if (!ask(VIDIOC_DQBUF, &taken)) return errno == EAGAIN;
  buffer = taken;
  return taken.index < buffers_.size();
}

bool V4l2Device::enqueue(v4l2_buffer buffer) const { return ask(VIDIOC_QBUF, &buffer); }

std::span<const std::uint8_t> V4l2Device::bytes_of(const v4l2_buffer& buffer) const {
  return buffers_[buffer.index].first(std::min<std::size_t>(buffer.bytesused, buffers_[buffer.index].size()));
}

V4l2Devices find_v4l2_devices() {
  V4l2Devices devices;
  std::exception_ptr forbidden;
  for (int number = 0; number < kMostNodes; ++number) {
    try {
      auto device = std::make_unique<V4l2Device>(fmt::format("/dev/video{}", number));
      if (!device->modes().empty()) devices.push_back(std::move(device));
    } catch (const AbsentNode&) {
      continue;
    } catch (const SensorFault&) {
      forbidden = std::current_exception();
    }
  }
  if (!devices.empty()) return devices;
  if (forbidden) std::rethrow_exception(forbidden);
  throw SensorFault("there is no V4L2 camera", "check its cable, and see dmesg");
}

std::filesystem::path stable_name(const std::filesystem::path& node, bool by_port) {
  std::error_code ignored;
  for (const char* folder : {by_port ? "" : "/dev/v4l/by-id", "/dev/v4l/by-path"}) {
    for (const auto& link : std::filesystem::directory_iterator(folder, ignored)) {
      if (std::filesystem::equivalent(link, node, ignored)) return link;
    }
  }
  return node;
}

}  // namespace cairn
