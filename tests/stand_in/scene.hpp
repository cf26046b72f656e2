#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

// A stand-in for libdc1394 and for V4L2 devices, for LD_PRELOAD. It shares no code with the driver. It plays the folder
// that CAIRN_STAND_IN names, which `StandInBus` writes:
//
//   bus.txt          lines of a word and numbers: the members of `Scene`, and the faults
//   frames.raw       for each frame the left image, then the right
//   calibration.txt  what a Videre head holds
//   absent           while this exists, there is no bus
//   log.txt          written by the stand-in

namespace stand_in {

using Nanoseconds = std::int64_t;

Nanoseconds monotonic_ns();
Nanoseconds wall_ns();

/// Steps CLOCK_REALTIME, as this process sees it.
void step_wall_clock(Nanoseconds step);

/// What is in front of the cameras, and what goes wrong when.
class Scene {
 public:
  static Scene& get();

  /// The first number after `word`, or 0.
  [[nodiscard]] std::int64_t number(const std::string& word) const;

  /// Whether a line "`word` FROM TO" covers `frame`. TO is left out.
  [[nodiscard]] bool during(const std::string& word, std::int64_t frame) const;

  /// The number after `frame` in a line "`word` FRAME NUMBER", or 0.
  [[nodiscard]] std::int64_t at(const std::string& word, std::int64_t frame) const;

  /// The world moves from when a camera is first started, whether or not one is looking.
  void begin();
  [[nodiscard]] Nanoseconds middle_of_exposure(std::int64_t frame) const;
  [[nodiscard]] std::int64_t frame_now() const;

  [[nodiscard]] bool has_bus() const;
  [[nodiscard]] bool is_plugged_in() const;
  [[nodiscard]] int unplugs_so_far() const;

  /// Past the stored frames, they play backwards, then forwards again.
  void read_image(std::int64_t frame, int eye, std::vector<std::uint8_t>& pixels) const;

  void log(const std::string& line) const;

  std::string kind;  ///< "videre", "stoc", "bumblebee" or "pair"; or "v4l2 LAYOUT FORMAT".
  std::string calibration;
  std::uint32_t width = 0;
  std::uint32_t height = 0;

 private:
  Scene();

  std::string folder_;
  std::multimap<std::string, std::vector<std::int64_t>> lines_;
  Nanoseconds start_ = 0;
  const std::uint8_t* frames_ = nullptr;
  int log_file_ = -1;
};

}  // namespace stand_in
