// The system calls that reach a USB head, which behaves as Linux's uvcvideo does. Each device has a node for video and
// the next for metadata, and comes back from a replug four numbers further on.

#include <fcntl.h>
#include <linux/videodev2.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <turbojpeg.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstdarg>
#include <cstring>
#include <thread>
#include <utility>

#include "tests/stand_in/scene.hpp"

namespace stand_in {
namespace {

constexpr std::uint32_t kBuffers = 32;
constexpr std::uint32_t kRowPadding = 64;

bool is(const char* word) { return Scene::get().kind.find(word) != std::string::npos; }

std::uint32_t head_format() {
  if (is("mjpeg")) return V4L2_PIX_FMT_MJPEG;
  if (is("yuyv")) return V4L2_PIX_FMT_YUYV;
  if (is("y16")) return V4L2_PIX_FMT_Y16;
  return is("y8i") ? V4L2_PIX_FMT_Y8I : V4L2_PIX_FMT_GREY;
}

class Node {
 public:
  Node(int eye, bool is_metadata) : eye_(eye), is_metadata_(is_metadata) {
    if (pipe2(events_.data(), O_CLOEXEC | O_NONBLOCK) != 0 ||
        ftruncate(memory, static_cast<off_t>(length_) * kBuffers) != 0)
      std::abort();
  }
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  ~Node() {
    is_ending_ = true;
    if (sender_.joinable()) sender_.join();
    for (const int own : {memory, events_[1]}) syscall(SYS_close, own);
  }

  [[nodiscard]] int descriptor() const { return events_[0]; }

  /// Returns an errno.
  int serve(std::uint32_t request, void* argument) {
    if (unplugs_ != Scene::get().unplugs_so_far()) return ENODEV;
    switch (request) {
      case VIDIOC_QUERYCAP:
        return describe(*static_cast<v4l2_capability*>(argument));
      case VIDIOC_ENUM_FMT:
        return list(*static_cast<v4l2_fmtdesc*>(argument));
      case VIDIOC_ENUM_FRAMESIZES:
        return list(*static_cast<v4l2_frmsizeenum*>(argument));
      case VIDIOC_ENUM_FRAMEINTERVALS:
        return list(*static_cast<v4l2_frmivalenum*>(argument));
      case VIDIOC_S_FMT:
        return set(static_cast<v4l2_format*>(argument)->fmt.pix);
      case VIDIOC_S_PARM:
        return set(static_cast<v4l2_streamparm*>(argument)->parm.capture.timeperframe);
      case VIDIOC_QUERYCTRL:
        return describe(*static_cast<v4l2_queryctrl*>(argument));
      case VIDIOC_S_CTRL:
        return set(*static_cast<v4l2_control*>(argument));
      case VIDIOC_REQBUFS:
        static_cast<v4l2_requestbuffers*>(argument)->count = kBuffers;
        return 0;
      case VIDIOC_QUERYBUF:
        return describe(*static_cast<v4l2_buffer*>(argument));
      case VIDIOC_QBUF:
        return is_queued_.at(static_cast<v4l2_buffer*>(argument)->index).exchange(true) ? EINVAL : 0;
      case VIDIOC_DQBUF:
        return syscall(SYS_read, events_[0], argument, sizeof(v4l2_buffer)) > 0 ? 0 : EAGAIN;
      case VIDIOC_STREAMON:
        return start();
      default:
        return ENOTTY;
    }
  }

  int memory = memfd_create("stand-in-buffers", MFD_CLOEXEC);

 private:
  [[nodiscard]] int describe(v4l2_capability& about) const {
    about = {};
    std::ranges::copy(std::string("Stand-in USB"), about.card);
    std::ranges::copy("usb-1." + std::to_string(eye_), about.bus_info);
    about.capabilities = V4L2_CAP_DEVICE_CAPS | V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_META_CAPTURE | V4L2_CAP_STREAMING;
    about.device_caps = V4L2_CAP_STREAMING | (is_metadata_ ? V4L2_CAP_META_CAPTURE : V4L2_CAP_VIDEO_CAPTURE);
    return 0;
  }

  static int describe(v4l2_queryctrl& control) {
    const bool is_known =
        control.id == V4L2_CID_EXPOSURE_ABSOLUTE || control.id == V4L2_CID_EXPOSURE_AUTO || control.id == V4L2_CID_GAIN;
    control.minimum = control.id == V4L2_CID_EXPOSURE_ABSOLUTE ? 1 : 0;
    control.maximum = control.id == V4L2_CID_EXPOSURE_ABSOLUTE ? 5000 : control.id == V4L2_CID_GAIN ? 96 : 3;
    return is_known && Scene::get().number("no_controls") == 0 ? 0 : EINVAL;
  }

  [[nodiscard]] int describe(v4l2_buffer& buffer) const {
    buffer.length = length_;
    buffer.m.offset = buffer.index * length_;
    return 0;
  }

  static int list(v4l2_fmtdesc& format) {
    format.pixelformat = format.index == 0 ? V4L2_PIX_FMT_H264 : head_format();
    return format.index < 2 ? 0 : EINVAL;
  }

  [[nodiscard]] int list(v4l2_frmsizeenum& size) const {
    size.type = V4L2_FRMSIZE_TYPE_DISCRETE;
    size.discrete = {width_ * (3 - 2 * size.index), height_ * (3 - 2 * size.index)};
    return size.index < 2 ? 0 : EINVAL;
  }

  static int list(v4l2_frmivalenum& rate) {
    rate.type = V4L2_FRMIVAL_TYPE_DISCRETE;
    rate.discrete = {1, rate.index == 0 ? 90 : rate_hz()};
    return rate.index < 2 ? 0 : EINVAL;
  }

  static std::uint32_t rate_hz() {
    return static_cast<std::uint32_t>(std::lround(1e9 / static_cast<double>(Scene::get().number("period_ns"))));
  }

  int set(v4l2_pix_format& format) {
    has_format_ = format.width == width_ && format.height == height_ && format.pixelformat == head_format();
    format.bytesperline = is("mjpeg") ? 0 : stride_;
    format.colorspace = V4L2_COLORSPACE_SRGB;
    return 0;
  }

  int set(const v4l2_fract& interval) {
    has_rate_ = has_format_ && interval.denominator == rate_hz() * interval.numerator;
    return 0;
  }

  int set(const v4l2_control& control) {
    if (control.id == V4L2_CID_EXPOSURE_AUTO) is_manual_ = control.value == V4L2_EXPOSURE_MANUAL;
    if (control.id == V4L2_CID_GAIN) gain_db_ = control.value / 4.0;
    if (control.id != V4L2_CID_EXPOSURE_ABSOLUTE) return 0;
    shutter_ = control.value * Nanoseconds{100'000};
    return is_manual_ ? 0 : EACCES;
  }

  int start() {
    if (!has_rate_) Scene::get().log("misuse: the mode is not the one that there are pixels for");
    Scene::get().begin();
    sender_ = std::thread([this] { send_frames(); });
    return 0;
  }

  [[nodiscard]] std::vector<std::uint8_t> bytes_of(std::int64_t frame) const {
    const Scene& scene = Scene::get();
    std::vector<std::uint8_t> bytes(std::size_t{stride_} * height_, 128);
    const auto shown_at_ns = static_cast<double>(scene.number("shown_at_shutter_ns"));
    const double light =
        shown_at_ns == 0 ? 1 : static_cast<double>(shutter_) / shown_at_ns * std::pow(10, gain_db_ / 20);
    const std::uint32_t format = head_format();
    std::vector<std::uint8_t> pixels;
    for (std::uint32_t eye = 0; eye < (is("two") ? 1 : 2); ++eye) {
      scene.read_image(frame, static_cast<int>(eye) + eye_, pixels);
      const std::size_t first = is("side_by_side") ? eye * scene.width * depth_
                                : is("stacked")    ? eye * scene.height * stride_
                                                   : eye;
      for (std::size_t y = 0; y < scene.height; ++y) {
        for (std::size_t x = 0; x < scene.width; ++x) {
          int value = std::min(static_cast<int>(pixels[y * scene.width + x] * light), 255);
          std::uint8_t* const to = &bytes[first + y * stride_ + x * depth_];
          if (format == V4L2_PIX_FMT_YUYV) value = 16 + (value * 219 + 127) / 255;
          if (format == V4L2_PIX_FMT_Y16) to[1] = static_cast<std::uint8_t>((value *= 4) / 256);  // Ten bits.
          to[0] = static_cast<std::uint8_t>(value);
        }
      }
    }
    if (format != V4L2_PIX_FMT_MJPEG) return bytes;
    tjhandle coder = tjInitCompress();
    unsigned char* jpeg = nullptr;
    unsigned long size = 0;
    tjCompress2(coder, bytes.data(), static_cast<int>(width_), static_cast<int>(stride_), static_cast<int>(height_),
                TJPF_GRAY, &jpeg, &size, TJSAMP_GRAY, 90, 0);
    bytes.assign(jpeg, jpeg + size);
    tjFree(jpeg);
    tjDestroy(coder);
    return bytes;
  }

  /// False if the node is closed first, or the cable is pulled.
  template <typename Condition>
  bool wait_for(const Condition& condition) {
    while (!is_ending_ && unplugs_ == Scene::get().unplugs_so_far()) {
      if (condition()) return true;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    syscall(SYS_close, std::exchange(events_[1], -1));  // The reader gets POLLHUP.
    return false;
  }

  void send_frames() {
    const Scene& scene = Scene::get();
    v4l2_buffer buffer{};
    buffer.type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
    buffer.memory = V4L2_MEMORY_MMAP;
    for (std::int64_t frame = scene.frame_now() + 1; frame < scene.number("frames"); ++frame) {
      const Nanoseconds stamp = scene.middle_of_exposure(frame) + shutter_ / 2;
      const std::vector<std::uint8_t> bytes = bytes_of(frame);
      if (!wait_for([&] { return monotonic_ns() > stamp && is_queued_.at(buffer.index); })) return;
      if (scene.at("lose", frame) == eye_ + 1 || scene.during("silent", frame)) continue;
      is_queued_.at(buffer.index) = false;
      buffer.bytesused = static_cast<std::uint32_t>(bytes.size() / (scene.during("short", frame) ? 2 : 1));
      buffer.flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC | (scene.during("corrupt", frame) ? V4L2_BUF_FLAG_ERROR : 0);
      buffer.timestamp = {static_cast<std::time_t>(stamp / 1'000'000'000),
                          static_cast<suseconds_t>(stamp / 1000 % 1'000'000)};
      if (pwrite(memory, bytes.data(), buffer.bytesused, static_cast<off_t>(buffer.index) * length_) < 0 ||
          write(events_[1], &buffer, sizeof(buffer)) < 0)
        std::abort();
      buffer.index = (buffer.index + 1) % kBuffers;
    }
    if (wait_for([&] { return std::count(is_queued_.begin(), is_queued_.end(), true) == kBuffers; })) scene.log("done");
    wait_for([] { return false; });
  }

  int eye_;
  bool is_metadata_;
  int unplugs_ = Scene::get().unplugs_so_far();
  std::uint32_t width_ = Scene::get().width * (is("side_by_side") ? 2 : 1);
  std::uint32_t height_ = Scene::get().height * (is("stacked") ? 2 : 1);
  std::uint32_t depth_ = is("grey") || is("mjpeg") ? 1 : 2;
  std::uint32_t stride_ = width_ * depth_ + kRowPadding;
  std::uint32_t length_ = (stride_ * height_ / 65536 + 1) * 65536;
  std::array<int, 2> events_{};
  bool has_format_ = false;
  bool has_rate_ = false;
  bool is_manual_ = false;
  std::atomic<Nanoseconds> shutter_ = 0;
  std::atomic<double> gain_db_ = 0;
  std::array<std::atomic<bool>, kBuffers> is_queued_{};
  std::atomic<bool> is_ending_ = false;
  std::thread sender_;
};

constinit std::array<std::atomic<Node*>, 1024> nodes{};  ///< By descriptor.

Node* node_at(int descriptor) {
  return static_cast<std::size_t>(descriptor) < nodes.size() ? nodes.at(descriptor).load() : nullptr;
}

int open_node(int number) {
  const Scene& scene = Scene::get();
  const int own = number - 4 * scene.unplugs_so_far();
  errno = ENOENT;
  if (!is("v4l2") || !scene.has_bus() || !scene.is_plugged_in() || own < 0 || own >= (is("two") ? 4 : 2)) return -1;
  auto* const node = new Node(own / 2, own % 2 == 1);
  nodes.at(node->descriptor()) = node;
  return node->descriptor();
}

}  // namespace
}  // namespace stand_in

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved ones.
extern "C" int open(const char* path, int flags, ...) {
  const std::string_view start = "/dev/video";
  if (std::string_view(path).starts_with(start)) return stand_in::open_node(std::stoi(path + start.size()));
  va_list more;
  va_start(more, flags);
  const mode_t mode = va_arg(more, mode_t);
  va_end(more);
  return static_cast<int>(syscall(SYS_openat, AT_FDCWD, path, flags, mode));
}

extern "C" int close(int descriptor) {
  if (stand_in::node_at(descriptor) != nullptr) delete stand_in::nodes.at(descriptor).exchange(nullptr);
  return static_cast<int>(syscall(SYS_close, descriptor));
}

extern "C" int ioctl(int descriptor, unsigned long request, ...) noexcept {
  va_list more;
  va_start(more, request);
  void* const argument = va_arg(more, void*);
  va_end(more);
  stand_in::Node* const node = stand_in::node_at(descriptor);
  if (node == nullptr) return static_cast<int>(syscall(SYS_ioctl, descriptor, request, argument));
  errno = node->serve(static_cast<std::uint32_t>(request), argument);
  return errno == 0 ? 0 : -1;
}

extern "C" void* mmap(void* address, std::size_t size, int protection, int flags, int descriptor,
                      off_t offset) noexcept {
  const stand_in::Node* const node = stand_in::node_at(descriptor);
  return mmap64(address, size, protection, flags, node == nullptr ? descriptor : node->memory, offset);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
