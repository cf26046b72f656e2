#include "drivers/recordings/recording.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/calibration/calibration.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/recording_index.hpp"
#include "drivers/recordings/sample_file.hpp"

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

Calibration find_calibration(const RecordingIndex& index, const CalibrationFiles& given, double unit_m) {
  const auto read = [&](const std::vector<fs::path>& files) {
    return index.has_one_camera ? read_lone_camera(files, unit_m) : read_calibration(files, unit_m);
  };
  if (!given.cameras.empty()) return read(given.cameras);
  for (const fs::path& file : index.calibration_files) {
    std::error_code error;
    if (!fs::exists(file, error) && !error) {
      throw InputError(file, "the calibration is missing", "put it there, or pass it with --calib");
    }
  }
  return read(index.calibration_files);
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
    // The unit is that of the files that are given, or of the recording's own if none is.
    const CalibrationFiles given = sort_calibration_files(options.calibration_files);
    const auto unit_m = [&](bool is_given) {
      return is_given || options.calibration_files.empty() ? options.calibration_unit_m.value_or(1) : 1;
    };
    Calibration calibration = find_calibration(index_, given, unit_m(!given.cameras.empty()));
    const CameraIntrinsics& lens = calibration.lenses[kLeft];
    if (lens.width == 0) adopt_image_size(calibration, image_file(0, kLeft));
    if (std::max(lens.width, lens.height) > kMaxImageFileSide) {
      throw InputError(
          calibration.files[kLeft],
          fmt::format("{}x{} is over the limit of {} pixels a side", lens.width, lens.height, kMaxImageFileSide),
          "scale the images and their calibration");
    }
    Image probe(lens.width, lens.height);
    for (std::size_t eye = 0; eye < eyes(); ++eye) read_image(image_file(0, eye), probe);
    description_ = {.name = fmt::format("{} recording in {}", index_.layout, folder.string()),
                    .rig = calibration.rig(),
                    .frame_rate_hz = frame_rate_hz(index_),
                    .frame_count = index_.pairs.size(),
                    .imu = {},
                    .wheels = {},
                    .has_colour = has_colour(image_file(0, kLeft)),
                    .notices = index_.notices};

    std::vector<std::string>& notices = description_.notices;
    const TimeSpan frames{index_.pairs.front().time_ns, index_.pairs.back().time_ns};
    if (options.use_imu && has_samples(index_.imu_folder)) {
      imu_ = read_imu_file(index_.imu_folder / "data.csv", frames, notices);
    }
    if (!imu_.samples.empty()) {
      description_.imu = read_imu_calibration(given.imu.value_or(index_.imu_folder / "sensor.yaml"),
                                              unit_m(given.imu.has_value()), notices);
      description_.imu->rate_hz = imu_.rate_hz;
    }
    if (options.use_wheels && has_samples(index_.wheel_folder)) {
      wheels_ = read_wheel_file(index_.wheel_folder / "data.csv", frames, notices);
    }
    if (!wheels_.samples.empty()) {
      description_.wheels = read_wheel_calibration(given.wheels.value_or(index_.wheel_folder / "sensor.yaml"),
                                                   unit_m(given.wheels.has_value()), notices);
      description_.wheels->rate_hz = wheels_.rate_hz;
    }
  }

  [[nodiscard]] const SourceDescription& description() const override { return description_; }

  bool read(StereoFrame& frame) override {
    if (next_ == index_.pairs.size()) return false;
    const std::size_t pair = next_++;
    frame.time = index_.pairs[pair].time_ns;
    for (std::size_t eye = 0; eye < eyes(); ++eye) read_image(image_file(pair, eye), frame.images[eye]);
    if (description_.has_colour && !frame.colour.empty())
      read_colour(image_file(pair, kLeft), frame.images[kLeft].width(), frame.images[kLeft].height(), frame.colour);
    return true;
  }

  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override {
    imu_.give(until, imu);
    wheels_.give(until, wheels);
  }

 private:
  bool has_samples(const fs::path& folder) {
    std::error_code error;
    if (!fs::is_directory(folder, error)) return false;
    if (fs::exists(folder / "data.csv", error) || error) return true;
    description_.notices.push_back((folder / "data.csv").string() + " is missing, so that sensor is not used");
    return false;
  }

  [[nodiscard]] std::size_t eyes() const { return index_.has_one_camera ? 1 : 2; }

  [[nodiscard]] fs::path image_file(std::size_t pair, std::size_t eye) const {
    return index_.image_folders[eye] / index_.pairs[pair].names[eye];
  }

  RecordingIndex index_;
  SourceDescription description_;
  std::size_t next_ = 0;
  RecordedSamples<ImuSample> imu_;
  RecordedSamples<WheelSample> wheels_;
};

}  // namespace

std::unique_ptr<FrameSource> open_recording(const fs::path& folder, const RecordingOptions& options) {
  return std::make_unique<Recording>(folder, options);
}

}  // namespace cairn
