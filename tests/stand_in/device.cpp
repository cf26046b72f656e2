#include "tests/stand_in/device.hpp"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

namespace stand_in {
namespace {

constexpr Nanoseconds kCycle = 125'000;

/// What one sensor makes of the scene. Behind a GRBG filter, red and blue are the weaker.
void sense(std::int64_t frame, int eye, const Settings& settings, std::vector<std::uint8_t>& pixels) {
  const Scene& scene = Scene::get();
  scene.read_image(frame, scene.number("swapped") != 0 ? 1 - eye : eye, pixels);
  const auto shown_at_ns = static_cast<double>(scene.number("shown_at_shutter_ns"));
  const bool is_colour = scene.number("colour") != 0;
  if (shown_at_ns == 0 && !is_colour) return;
  const double light =
      shown_at_ns == 0 ? 1 : static_cast<double>(settings.shutter) / shown_at_ns * std::pow(10, settings.gain_db / 20);
  const std::array<double, 4> filter = is_colour ? std::array{1.0, 0.85, 0.65, 1.0} : std::array{1.0, 1.0, 1.0, 1.0};
  for (std::uint32_t y = 0; y < scene.height; ++y) {
    for (std::uint32_t x = 0; x < scene.width; ++x) {
      std::uint8_t& pixel = pixels[y * scene.width + x];
      pixel = static_cast<std::uint8_t>(std::min(pixel * light * filter[y % 2 * 2 + x % 2] + 0.5, 255.0));
    }
  }
}

}  // namespace

Capture::Capture(Settings& settings, int index, const dc1394video_frame_t& format, std::uint32_t buffers)
    : settings_(settings), index_(index), unplugs_(settings.unplugs), frames_(buffers, format) {
  const int memory = memfd_create("stand-in-dma", MFD_CLOEXEC);
  const auto bytes = static_cast<std::size_t>(format.total_bytes * buffers);
  if (ftruncate(memory, static_cast<off_t>(bytes)) != 0 || pipe2(events_.data(), O_CLOEXEC) != 0) std::abort();
  ring_ = static_cast<unsigned char*>(mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0));
  close(memory);
  for (std::uint32_t id = 0; id < buffers; ++id) {
    frames_[id].id = id;
    frames_[id].image = ring_ + id * format.total_bytes;
  }
}

Capture::~Capture() {
  is_ending_ = true;
  if (sender_.joinable()) sender_.join();
  if (events_[1] >= 0) close(events_[1]);
  // Only now, since a write can wait for the disk, and would make the next frame late.
  for (const auto& [frame, due, posted] : sent_) {
    Scene::get().log("sent " + std::to_string(frame) + " " + std::to_string(due) + " " + std::to_string(posted));
  }
}

void Capture::release() {
  is_ending_ = true;
  if (sender_.joinable()) sender_.join();
  close(events_[0]);
  munmap(ring_, static_cast<std::size_t>(frames_[0].total_bytes * frames_.size()));
}

void Capture::start_sending() {
  if (sender_.joinable()) return;
  Scene::get().begin();
  sender_ = std::thread([this] {
    pthread_setname_np(pthread_self(), "stand-in");
    const sched_param top{.sched_priority = 99};  // Where it is allowed: hardware keeps time whatever the load.
    pthread_setschedparam(pthread_self(), SCHED_FIFO, &top);
    send_frames();
  });
}

/// False if the capture ends first, or the cable is pulled.
bool Capture::sleep_until(Nanoseconds time) {
  while (!is_ending_ && Scene::get().unplugs_so_far() == unplugs_) {
    const Nanoseconds left = time - monotonic_ns();
    if (left <= 0) return true;
    std::this_thread::sleep_for(std::chrono::nanoseconds(std::min<Nanoseconds>(left, 10'000'000)));
  }
  close(events_[1]);  // The reader gets POLLHUP.
  events_[1] = -1;
  return false;
}

void Capture::post(const Event& event) {
  if (write(events_[1], &event, sizeof(event)) < 0) std::abort();
}

void Capture::pack(std::int64_t frame, unsigned char* buffer) {
  const Scene& scene = Scene::get();
  auto& [left, right] = sensors_;
  if (scene.kind == "pair") {
    sense(frame, index_, settings_, left);
    std::ranges::copy(left, buffer);
    return;
  }
  sense(frame, 0, settings_, left);
  sense(frame, 1, settings_, right);
  if (scene.kind == "stoc" && (settings_.stoc_mode != 1 || settings_.stoc_stored_mode != 1))
    std::ranges::fill(right, 0);
  const std::size_t left_byte = scene.kind == "bumblebee" && settings_.is_left_first ? 0 : 1;
  for (std::size_t i = 0; i < left.size(); ++i) {
    buffer[2 * i + left_byte] = left[i];
    buffer[2 * i + 1 - left_byte] = right[i];
  }
}

void Capture::send_frames() {
  const Scene& scene = Scene::get();
  std::uint64_t filled = 0;
  sent_.reserve(static_cast<std::size_t>(scene.number("frames")));
  // Hardware would lose frames while the ring is full. Unless it is impatient this waits, so that a test may be
  // starved of CPU.
  const auto wait_for_buffers = [&](std::uint64_t most_held) {
    while (filled - enqueued_ > most_held) {
      if (!sleep_until(monotonic_ns() + 1'000'000)) return false;
    }
    return true;
  };
  for (std::int64_t frame = scene.frame_now() + 1; frame < scene.number("frames"); ++frame) {
    const Nanoseconds middle = scene.middle_of_exposure(frame) + index_ * scene.number("skew_ns");
    if (!sleep_until(middle)) return;
    const Event event{frame, middle + settings_.shutter / 2};
    if (scene.during("null", frame) || scene.during("bus_reset", frame)) post({});
    if (scene.during("bus_reset", frame)) settings_.is_sending = false;
    if (!settings_.is_sending || scene.during("silent", frame) || scene.at("lose", frame) == index_ + 1) continue;
    if (settings_.mode >= DC1394_VIDEO_MODE_FORMAT7_MIN && settings_.scalable_rate_hz < 4 && frame % 4 != 0) continue;
    if (scene.number("impatient") != 0 && filled - enqueued_ == frames_.size()) continue;
    if (!wait_for_buffers(frames_.size() - 1)) return;
    pack(frame, frames_[static_cast<std::size_t>(filled++ % frames_.size())].image);
    const Nanoseconds last_packet = event.first_packet + (frames_[0].packets_per_frame - 1) * kCycle;
    if (!sleep_until(last_packet)) return;
    post(event);
    sent_.push_back({frame, last_packet, monotonic_ns()});
  }
  if (!wait_for_buffers(0)) return;
  scene.log("done");
  sleep_until(INT64_MAX);
}

dc1394error_t Capture::dequeue(dc1394capture_policy_t policy, dc1394video_frame_t** frame) {
  const Scene& scene = Scene::get();
  *frame = nullptr;
  Event event;
  while (event.frame < 0) {
    pollfd watched{.fd = events_[0], .events = POLLIN, .revents = 0};
    if (poll(&watched, 1, policy == DC1394_CAPTURE_POLICY_POLL ? 0 : -1) == 0) return DC1394_SUCCESS;
    // Not `read`, whose calls the real-time test counts: this one is on the camera's own descriptor.
    if (syscall(SYS_read, events_[0], &event, sizeof(event)) != sizeof(event)) return DC1394_FAILURE;
  }
  while (scene.during("hang", event.frame)) pause();

  *frame = &frames_[static_cast<std::size_t>(dequeued_++ % frames_.size())];
  if (index_ == 0) step_wall_clock(scene.at("step_before", event.frame));
  // The library takes the age from the bus's cycle counter, and the wall clock in the same system call.
  Nanoseconds offset = 0;
  for (Nanoseconds before = 0; monotonic_ns() - before > 20'000;) {
    before = monotonic_ns();
    offset = wall_ns() - before;
  }
  (*frame)->timestamp = scene.during("no_stamp", event.frame) ? 0 : (event.first_packet + offset) / 1000;
  if (index_ == 0) step_wall_clock(scene.at("step_after", event.frame));
  return DC1394_SUCCESS;
}

dc1394error_t Capture::enqueue(const dc1394video_frame_t& frame) {
  if (enqueued_ == dequeued_ || frame.id != enqueued_ % frames_.size()) {
    Scene::get().log("misuse: a buffer was queued out of turn");
  }
  std::fill_n(frame.image, frame.stride * 8, 0);  // So that a reader that is still at it is caught.
  ++enqueued_;
  return DC1394_SUCCESS;
}

}  // namespace stand_in
