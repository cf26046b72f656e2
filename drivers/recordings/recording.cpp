#include "drivers/recordings/recording.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/calibration/calibration.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/recording_index.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

// Outside these rates the stamps are in the wrong unit.
constexpr double kMinFrameRateHz = 0.02;
constexpr double kMaxFrameRateHz = 1000;

RecordingIndex index_recording(const fs::path& folder) {
  std::error_code error;
  const fs::directory_iterator listing(folder, error);
  if (error == std::errc::no_such_file_or_directory) {
    throw InputError(folder, "the recording folder does not exist", "check the path");
  }
  if (error == std::errc::not_a_directory) {
    throw InputError(folder, "it is a file, and a recording is a folder", "name the folder; unpack an archive first");
  }
  if (error) throw InputError(folder, "the folder cannot be read: " + error.message(), "check its permissions");
  for (const auto index_layout : {index_euroc, index_kitti_odometry, index_kitti_raw}) {
    if (std::optional<RecordingIndex> index = index_layout(folder)) return std::move(*index);
  }
  throw InputError(folder, "no recording is in this folder",
                   "name the one that holds mav0/ (EuRoC), image_0/ (KITTI odometry) or image_00/ (KITTI raw)");
}

Calibration find_calibration(const RecordingIndex& index, const RecordingOptions& options) {
  if (!options.calibration_files.empty())
    return read_calibration(options.calibration_files, options.calibration_unit_m);
  for (const fs::path& file : index.calibration_files) {
    std::error_code error;
    if (!fs::exists(file, error) && !error) {
      throw InputError(file, "the calibration is missing", "put it there, or pass it with --calib");
    }
  }
  return read_calibration(index.calibration_files, options.calibration_unit_m);
}

/// For a calibration that gives no size. Scaled images still show, as its principal point is far from their middle.
void adopt_image_size(Calibration& calibration, const fs::path& image_file) {
  const Image image = read_image(image_file);
  for (CameraIntrinsics& lens : calibration.lenses) {
    lens.width = image.width();
    lens.height = image.height();
    if (std::abs(lens.cx / lens.width - 0.5) > 0.15 || std::abs(lens.cy / lens.height - 0.5) > 0.2) {
      throw InputError(
          image_file,
          fmt::format("the image size is {}x{}, but the calibration in {} is for about {:.0f}x{:.0f}", lens.width,
                      lens.height, calibration.files[kLeft].string(), 2 * lens.cx, 2 * lens.cy),
          "use images and a calibration of one size");
    }
  }
}

/// From the median step, so that gaps do not count.
double frame_rate_hz(const RecordingIndex& index) {
  constexpr double kRateOfALoneFrameHz = 10;
  std::vector<TimeNs> steps;
  for (std::size_t i = 1; i < index.pairs.size(); ++i)
    steps.push_back(index.pairs[i].time_ns - index.pairs[i - 1].time_ns);
  if (steps.empty()) return kRateOfALoneFrameHz;
  const auto median = steps.begin() + (std::ssize(steps) - 1) / 2;
  std::ranges::nth_element(steps, median);
  const double rate_hz = 1 / to_seconds(*median);
  if (rate_hz < kMinFrameRateHz || rate_hz > kMaxFrameRateHz) {
    throw InputError(index.times_file, fmt::format("its stamps make {:.3g} frames a second", rate_hz),
                     "write EuRoC stamps in nanoseconds and KITTI times in seconds");
  }
  return rate_hz;
}

class Recording final : public FrameSource {
 public:
  Recording(const fs::path& folder, const RecordingOptions& options) : index_(index_recording(folder)) {
    Calibration calibration = find_calibration(index_, options);
    const CameraIntrinsics& lens = calibration.lenses[kLeft];
    if (lens.width == 0) adopt_image_size(calibration, image_file(0, kLeft));
    if (std::max(lens.width, lens.height) > kMaxImageFileSide) {
      throw InputError(
          calibration.files[kLeft],
          fmt::format("{}x{} is over the limit of {} pixels a side", lens.width, lens.height, kMaxImageFileSide),
          "scale the images and their calibration");
    }
    Image probe(lens.width, lens.height);
    for (const std::size_t eye : {kLeft, kRight}) read_image(image_file(0, eye), probe);
    description_ = {.name = fmt::format("{} recording in {}", index_.layout, folder.string()),
                    .rig = calibration.rig(),
                    .frame_rate_hz = frame_rate_hz(index_),
                    .frame_count = index_.pairs.size(),
                    .has_imu = index_.has_imu,
                    .has_wheels = index_.has_wheels,
                    .notices = index_.notices};
  }

  [[nodiscard]] const SourceDescription& description() const override { return description_; }

  bool read(StereoFrame& frame) override {
    if (next_ == index_.pairs.size()) return false;
    const std::size_t pair = next_++;
    frame.time = index_.pairs[pair].time_ns;
    for (const std::size_t eye : {kLeft, kRight}) read_image(image_file(pair, eye), frame.images[eye]);
    return true;
  }

 private:
  [[nodiscard]] fs::path image_file(std::size_t pair, std::size_t eye) const {
    return index_.image_folders[eye] / index_.pairs[pair].names[eye];
  }

  RecordingIndex index_;
  SourceDescription description_;
  std::size_t next_ = 0;
};

}  // namespace

std::unique_ptr<FrameSource> open_recording(const fs::path& folder, const RecordingOptions& options) {
  return std::make_unique<Recording>(folder, options);
}

}  // namespace cairn
