#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "core/geometry/time.hpp"
#include "drivers/recordings/image_codecs.hpp"

namespace cairn {

/// The frames of an MP4, Matroska or AVI file. Every failure is an `InputError`.
class VideoFile {
 public:
  /// Over 90 hours at 30 Hz.
  static constexpr std::size_t kMostFrames = 10'000'000;

  /// By its first bytes.
  static bool is_one(const std::filesystem::path& file);

  /// Reads through the file for its times, without decoding it. Tells in `notices` if it is cut short.
  VideoFile(std::filesystem::path file, std::vector<std::string>& notices);
  VideoFile(const VideoFile&) = delete;
  VideoFile& operator=(const VideoFile&) = delete;
  ~VideoFile();

  /// Of each frame, in the order in which they are shown.
  [[nodiscard]] const std::vector<TimeNs>& times() const { return times_; }

  /// It is fastest in order. Throws `DamagedImage` for a frame that cannot be decoded.
  StoredImage load(std::size_t frame);

 private:
  struct Decoder;

  void list_frames(std::vector<std::string>& notices);
  void go_before(std::size_t frame);
  bool decode_next();

  std::filesystem::path file_;
  std::unique_ptr<Decoder> decoder_;
  std::vector<std::int64_t> ticks_;  ///< The times in the file's own unit.
  std::vector<TimeNs> times_;
  bool knows_order_ = true;  ///< Otherwise its packets do not say when they are shown, and frames must be counted.
  std::size_t asked_ = 0;
  std::size_t decoded_ = 0;  ///< One more than the number of the frame that the decoder holds.
  std::optional<bool> is_coloured_;
};

}  // namespace cairn
