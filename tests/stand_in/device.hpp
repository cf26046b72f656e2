#pragma once

#include <dc1394/dc1394.h>

#include <array>
#include <atomic>
#include <thread>

#include "tests/stand_in/scene.hpp"

namespace stand_in {

/// What a camera keeps while it has power. It starts as a crashed program of another make would have left it.
struct Settings {
  int unplugs = -1;
  std::atomic<bool> is_sending = true;
  dc1394speed_t speed = DC1394_ISO_SPEED_100;
  dc1394video_mode_t mode = DC1394_VIDEO_MODE_160x120_YUV444;
  dc1394framerate_t rate = DC1394_FRAMERATE_1_875;
  dc1394color_coding_t scalable_coding = DC1394_COLOR_CODING_MONO8;
  std::uint32_t scalable_packet_bytes = 0;
  std::atomic<float> scalable_rate_hz = 3.75;  ///< It holds however large the packets are.
  Nanoseconds written_at = 0;
  bool is_left_first = true;  ///< Of a Bumblebee2.
  std::uint32_t stoc_command = 4;
  std::uint32_t stoc_mode = 4;  ///< A rectified image and its disparities.
  std::uint32_t stoc_stored_mode = 4;
  bool is_shutter_manual = false;
  bool is_shutter_absolute = false;
  std::atomic<Nanoseconds> shutter = 20'000'000;
  std::atomic<double> gain_db = 0;
};

/// The kernel's side of a capture: a ring of buffers that fill in the order in which they were queued, and a
/// descriptor with an event for each.
class Capture {
 public:
  Capture(Settings& settings, int index, const dc1394video_frame_t& format, std::uint32_t buffers);
  Capture(const Capture&) = delete;
  Capture& operator=(const Capture&) = delete;
  ~Capture();

  void start_sending();
  dc1394error_t dequeue(dc1394capture_policy_t policy, dc1394video_frame_t** frame);
  dc1394error_t enqueue(const dc1394video_frame_t& frame);

  /// Frees the descriptor and the ring. The library leaks them if the camera is gone.
  void release();

  [[nodiscard]] int descriptor() const { return events_[0]; }

 private:
  struct Event {
    std::int64_t frame = -1;  ///< Negative for a bus reset.
    Nanoseconds first_packet = 0;
  };

  void send_frames();
  bool sleep_until(Nanoseconds time);
  void pack(std::int64_t frame, unsigned char* buffer);
  void post(const Event& event);

  Settings& settings_;
  int index_;
  int unplugs_;
  std::vector<dc1394video_frame_t> frames_;
  unsigned char* ring_ = nullptr;
  std::array<int, 2> events_{};
  std::uint64_t dequeued_ = 0;
  std::atomic<std::uint64_t> enqueued_ = 0;
  std::atomic<bool> is_ending_ = false;
  std::array<std::vector<std::uint8_t>, 2> sensors_;
  std::vector<std::array<std::int64_t, 3>> sent_;  ///< The frame, when its last packet was due, and when it was posted.
  std::thread sender_;
};

}  // namespace stand_in
