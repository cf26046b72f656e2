#pragma once

#include <utility>

#include "core/vision/image.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/recording_index.hpp"

namespace cairn {

/// A mask that is zero on the black that reaches in from the edges of `brightest`, as padding and rectification leave
/// it. Each pixel of `brightest` is the highest of several frames. Empty if there is next to none, or so much that it
/// must be the scene.
Image mask_of_black_border(const Image& brightest);

/// Decodes the frames of a recording, which needs no calibration. Every failure is an `InputError`.
class FrameReader {
 public:
  struct Survey {
    ImageShape shape;            ///< Of one eye.
    std::filesystem::path name;  ///< Of the image that has it.
    std::array<Image, 2> masks;  ///< Of black borders; see `EstimatorSettings::masks`.
    std::vector<std::string> notices;
  };

  explicit FrameReader(RecordingIndex index) : index_(std::move(index)) {}

  [[nodiscard]] const RecordingIndex& index() const { return index_; }

  /// Looks at the first sound frame, and at a few more if it has 16 bits or a black border. Call it before `read`.
  Survey survey();

  /// Into a frame of the survey's size. Throws `DamagedImage` for that.
  void read(std::size_t pair, StereoFrame& frame, bool wants_colour = false);

 private:
  RecordingIndex index_;
  ImageDecoder decoder_;
  Image both_eyes_;
};

}  // namespace cairn
