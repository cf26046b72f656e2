#include "drivers/recordings/recording.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "core/geometry/uncertain_pose.hpp"
#include "drivers/recordings/bags/bag_index.hpp"
#include "drivers/recordings/frame_reader.hpp"
#include "drivers/recordings/rectification.hpp"
#include "drivers/recordings/sample_file.hpp"
#include "drivers/recordings/stamps.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

// Outside these rates the stamps are in the wrong unit.
constexpr double kMinFrameRateHz = 0.02;
constexpr double kMaxFrameRateHz = 1000;

double frame_rate_hz(const RecordingIndex& index) {
  constexpr double kRateOfALoneFrameHz = 10;
  if (index.pairs.size() < 2) return kRateOfALoneFrameHz;
  const double rate_hz =
      1 / usual_step_s(stamps_of(index.pairs, [](const IndexedPair& pair) { return pair[kLeft].time_ns; }));
  if (rate_hz < kMinFrameRateHz || rate_hz > kMaxFrameRateHz) {
    throw InputError(index.times_file, fmt::format("its stamps make {:.3g} frames a second", rate_hz),
                     "write EuRoC stamps in nanoseconds and KITTI times in seconds");
  }
  return rate_hz;
}

bool has_samples(const fs::path& folder, std::vector<std::string>& notices) {
  std::error_code error;
  if (!fs::is_directory(folder, error)) return false;
  if (fs::exists(folder / "data.csv", error) || error) return true;
  notices.push_back((folder / "data.csv").string() + " is missing, so that sensor is not used");
  return false;
}

class Recording final : public FrameSource {
 public:
  Recording(const fs::path& path, const RecordingOptions& options)
      : path_(path),
        reader_(index_recording(path, options.hints)),
        given_(read_calibration_files(options.calibration_files, options.calibration_unit_m.value_or(1))),
        // The unit is that of the files that are given, or of the recording's own if none is.
        own_unit_m_(options.calibration_files.empty() ? options.calibration_unit_m.value_or(1) : 1) {
    const RecordingIndex& index = reader_.index();
    const FrameReader::Survey survey = reader_.survey();
    const Calibration calibration = fitted_cameras(survey, options.hints.images);
    description_ = {.name = fmt::format("{} recording in {}", index.layout, path.string()),
                    .rig = calibration.rig(),
                    .frame_rate_hz = frame_rate_hz(index),
                    .frame_count = index.pairs.size(),
                    .imu = {},
                    .wheels = {},
                    .has_colour = survey.shape.is_coloured,
                    .notices = index.notices,
                    .masks = survey.masks,
                    .rig_prior = calibration.prior};
    for (const auto& more : {calibration.notices, survey.notices}) {
      description_.notices.insert(description_.notices.end(), more.begin(), more.end());
    }
    if (index.bag && !(index.bag->masks[kLeft].empty() && index.bag->masks[kRight].empty()))
      description_.masks = index.bag->masks;
    const TimeSpan frames{index.pairs.front()[kLeft].time_ns, index.pairs.back()[kLeft].time_ns};
    if (options.use_imu) open_imu(frames, calibration);
    if (pose_error(options.mounting, {}).norm() > 1e-9) {
      if (calibration.is_learnt) description_.notices.emplace_back(kLearntMountingNotice);
      if (!calibration.is_learnt) description_.mount(options.mounting);
    }
    if (options.use_wheels) open_wheels(frames);  // They are the robot's, and not the head's.
  }

  [[nodiscard]] const SourceDescription& description() const override { return description_; }

  bool read(StereoFrame& frame) override {
    const std::size_t count = reader_.index().pairs.size();
    while (next_ < count) {
      try {
        reader_.read(next_++, frame, description_.has_colour);
        return true;
      } catch (const DamagedImage& damage) {
        if (++damaged_ > std::max<std::size_t>(count / 10, 3)) {
          throw InputError(path_, fmt::format("{} frames are damaged, the last being {}", damaged_, damage.what()),
                           "copy the recording again");
        }
        notices_.push_back(fmt::format("skipped a frame: {}", damage.what()));
      }
    }
    return false;
  }

  std::vector<std::string> take_notices() override { return std::exchange(notices_, {}); }

  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override {
    imu_.give(until, imu);
    wheels_.give(until, wheels);
  }

 private:
  /// What the recording itself says of its sensors.
  [[nodiscard]] CalibrationFiles own_calibration(const ImageShape& shape) const {
    const RecordingIndex& index = reader_.index();
    if (index.bag) return index.bag->calibration(own_unit_m_, shape);
    for (const fs::path& file : index.calibration_files) {
      std::error_code error;
      if (!fs::exists(file, error) && !error) {
        throw InputError(file, "the calibration is missing", "put it there, or pass it with --calib");
      }
    }
    return read_calibration_files(index.calibration_files, own_unit_m_);
  }

  Calibration find_cameras(const ImageShape& shape) {
    const RecordingIndex& index = reader_.index();
    const auto cameras_of = [&](const CalibrationFiles& files) {
      return index.eyes == RecordingIndex::Eyes::kOne ? files.lone_camera() : files.stereo_rig();
    };
    if (!given_.has_cameras()) {
      own_ = own_calibration(shape);
      if (!own_.has_cameras()) {
        const std::string damage =
            index.bag && index.bag->is_damaged ? ", or has lost it: " + index.notices.front() : "";
        throw InputError(path_, "the recording holds no calibration" + damage, "pass one with --calib");
      }
      return cameras_of(own_);
    }
    try {
      own_ = index.layout == "EuRoC" ? read_own_sensor(index.calibration_files[kLeft], 1) : own_calibration(shape);
    } catch (const InputError&) {
      own_ = {};  // A faulty calibration is what --calib is there to replace.
    }
    return cameras_of(given_);
  }

  /// Under a given calibration the recording's body frame still holds, as its other sensors are placed in it.
  void keep_own_body(Calibration& calibration) const {
    std::optional<LoneCamera> own;
    if (!own_.cameras.empty()) own = own_.cameras[kLeft];
    if (!own_.rigs.empty() && own_.rigs[0].has_own_body)
      own = {{}, own_.rigs[0].lenses[kLeft], own_.rigs[0].T_body_camera[kLeft]};
    if (!own || !own->T_body_camera) return;
    const bool turns = calibration.is_rectified && own->lens.coefficients != LensCoefficients{};
    calibration.place_left(*own->T_body_camera *
                           Pose{.rotation = turns ? calibration.R_raw_rectified : Quaternion::Identity()});
  }

  Calibration fitted_cameras(const FrameReader::Survey& survey, const std::string& images) {
    const RecordingIndex& index = reader_.index();
    Calibration calibration = find_cameras(survey.shape);
    if (images != "auto") {
      calibration.choose_images(images == "rectified");
    } else if (index.bag && index.bag->are_rectified) {
      calibration.choose_images(true);
    }
    calibration.fit_to(survey.shape.width, survey.shape.height, survey.name);
    if (images == "auto" && index.eyes != RecordingIndex::Eyes::kOne)
      choose_by_matching(reader_, survey.masks, calibration);
    if (given_.has_cameras() && !calibration.has_own_body) keep_own_body(calibration);
    if (index.eyes == RecordingIndex::Eyes::kOne) calibration.T_body_camera[kRight] = calibration.T_body_camera[kLeft];
    return calibration;
  }

  void open_imu(TimeSpan frames, const Calibration& cameras) {
    const RecordingIndex& index = reader_.index();
    std::vector<std::string>& notices = description_.notices;
    if (index.bag && !index.bag->imu.samples.empty()) {
      imu_ = tidy_samples(std::move(index.bag->imu.samples), index.bag->imu.topic, frames, notices);
    } else if (has_samples(index.imu_folder, notices)) {
      imu_ = read_imu_file(index.imu_folder / "data.csv", frames, notices);
    }
    if (imu_.samples.empty()) return;
    const fs::path own_file = index.bag ? "the IMU's calibration" : index.imu_folder / "sensor.yaml";
    ImuEntries entries = given_.imu;
    const bool is_whole = entries.is_placed() && entries.noise[0];
    if (!index.bag && !is_whole) entries.fill_from(read_own_sensor(own_file, own_unit_m_).imu);
    entries.fill_from(own_.imu);
    if (index.bag && !entries.is_placed() && !cameras.has_own_body) {
      notices.push_back(index.bag->imu.topic +
                        " is not used: nothing says where the IMU is; record /tf_static, or pass that with --calib");
      imu_ = {};
      return;
    }
    description_.imu = entries.complete(cameras.T_body_raw(), own_file, notices);
    description_.imu->rate_hz = imu_.rate_hz;
  }

  void open_wheels(TimeSpan frames) {
    const RecordingIndex& index = reader_.index();
    std::vector<std::string>& notices = description_.notices;
    if (index.bag && !index.bag->wheels.samples.empty()) {
      wheels_ = tidy_samples(std::move(index.bag->wheels.samples), index.bag->wheels.topic, frames, notices);
    } else if (has_samples(index.wheel_folder, notices)) {
      wheels_ = read_wheel_file(index.wheel_folder / "data.csv", frames, notices);
    }
    if (wheels_.samples.empty()) return;
    const fs::path own_file = index.bag ? "the wheels' calibration" : index.wheel_folder / "sensor.yaml";
    std::optional<WheelCalibration> found = given_.wheels ? given_.wheels : own_.wheels;
    if (!found && !index.bag) found = read_own_sensor(own_file, own_unit_m_).wheels;
    WheelCalibration& wheels = description_.wheels.emplace(found.value_or(WheelCalibration{}));
    wheels.rate_hz = wheels_.rate_hz;
    if (found) return;
    notices.push_back(fmt::format(
        "{} is missing, so the wheels are taken to be the body frame, with noise densities of {} m/s and {} rad/s",
        own_file.string(), wheels.speed_noise, wheels.yaw_rate_noise));
  }

  fs::path path_;
  FrameReader reader_;
  CalibrationFiles given_;
  CalibrationFiles own_;
  double own_unit_m_;
  SourceDescription description_;
  std::size_t next_ = 0;
  std::size_t damaged_ = 0;
  std::vector<std::string> notices_;
  RecordedSamples<ImuSample> imu_;
  RecordedSamples<WheelSample> wheels_;
};

}  // namespace

RecordingIndex index_recording(const fs::path& path, const RecordingHints& hints) {
  std::error_code error;
  const fs::directory_iterator listing(path, error);
  if (error == std::errc::no_such_file_or_directory)
    throw InputError(path, "the recording does not exist", "check the path");
  if (error && error != std::errc::not_a_directory) {
    throw InputError(path, "the folder cannot be read: " + error.message(), "check its permissions");
  }
  for (const auto index_layout : {index_euroc, index_kitti_raw}) {
    if (std::optional<RecordingIndex> index = index_layout(path)) return std::move(*index);
  }
  for (const auto index_layout : {index_bag, index_plain, index_video}) {
    if (std::optional<RecordingIndex> index = index_layout(path, hints)) return std::move(*index);
  }
  throw InputError(
      path, "no recording is in this folder",
      "name a bag or a video, or the folder that holds mav0/ (EuRoC), image_0/ or image_00/ (KITTI), left/ and "
      "right/, or numbered side-by-side frames");
}

std::unique_ptr<FrameSource> open_recording(const fs::path& path, const RecordingOptions& options) {
  return std::make_unique<Recording>(path, options);
}

}  // namespace cairn
