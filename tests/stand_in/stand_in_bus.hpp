#pragma once

#include "drivers/frame_source.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {

/// Prepares a folder for the stand-in library, and reads what that logged.
class StandInBus {
 public:
  static constexpr const char* kPairGuids = "camera.guids=[00b09d0100a01a01, 0x00B09D0100A01A02]";

  static constexpr const char* kTwoDevices = "camera.devices=[/dev/video0, /dev/video2]";

  /// Stores all the frames of `source`; of a wider image, the middle `width` columns.
  StandInBus(FrameSource& source, int width);

  /// `kind` and the `lines` are those of `bus.txt`; see `scene.hpp`. A Videre head holds the calibration as SVS text,
  /// made at 320x240.
  void plug_in(const std::string& kind, const std::vector<std::string>& lines = {});

  /// `command`, with the stand-in in place of libdc1394. Unless the head holds a calibration, it gets the files.
  [[nodiscard]] std::vector<std::string> wrap(std::vector<std::string> command) const;

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_.path(); }
  [[nodiscard]] std::vector<std::filesystem::path> calibration_files() const;
  [[nodiscard]] std::string log() const { return file_content(folder() / "log.txt"); }

  /// The numbers of each line of the log that starts with `word`.
  [[nodiscard]] std::vector<std::vector<TimeNs>> logged(const std::string& word) const;

  /// Once the camera has been started: the middle of the first frame's exposure, on the monotonic clock.
  [[nodiscard]] TimeNs start() const { return logged("start").at(0).at(0); }
  [[nodiscard]] TimeNs period() const { return period_; }

  /// The source's own stamps of the stored frames.
  [[nodiscard]] const std::vector<TimeNs>& source_times() const { return times_; }

 private:
  ScratchFolder folder_;
  StereoRig rig_;
  TimeNs period_;
  std::vector<TimeNs> times_;
  bool holds_calibration_ = false;
  bool is_v4l2_ = false;
};

}  // namespace cairn
