#include "drivers/recordings/bags/black_box.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "drivers/calibration/calibration.hpp"
#include "drivers/recordings/bags/bag.hpp"
#include "drivers/recordings/bags/mcap_writer.hpp"
#include "drivers/recordings/bags/ros_messages.hpp"
#include "drivers/recordings/image_file.hpp"

namespace cairn {
namespace {

constexpr std::uint32_t kFormat = 2;
constexpr const char* kLibrary = "cairn black box";
constexpr const char* kRing = ", ring ";
constexpr std::string_view kStepType = "cairn_msgs/Step";
constexpr std::array<const char*, 2> kImageTopics{"/cairn/left/image_raw", "/cairn/right/image_raw"};
constexpr std::size_t kChunkBytes = std::size_t{1} << 20U;

/// Nothing can be played without the setup, and one bad page may spoil two chunks. So chunks begin with it until two
/// that lie beyond the first pages have.
constexpr int kSpareSetups = 2;
constexpr std::uint64_t kFirstPagesBytes = 16384;

constexpr const char* kStepSchema =
    "uint64 number\nint64 time_ns\nint64 adopted_keyframe\nint32 features\nint32 hypotheses\n"
    "int32 solver_iterations\nbool is_blind\nbool has_room\nfloat64[] knock\n";

std::string markers_schema() {
  return fmt::format(
      "cairn_msgs/Marker[] markers\n{}\nMSG: cairn_msgs/Marker\nint32 number\nstring kind\nstring label\n"
      "int32 map\nfloat64[3] position\n",
      std::string(80, '='));
}

/// The name of the writer in a black box's header. Empty for any other file.
std::string library_of(const std::filesystem::path& file) {
  std::string head(128, '\0');
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(file, ignored)) return {};
  std::ifstream(file, std::ios::binary).read(head.data(), std::ssize(head));
  const std::size_t start = head.find(kLibrary);
  if (start == std::string::npos) return {};
  const auto end =
      std::find_if(head.begin() + static_cast<std::ptrdiff_t>(start), head.end(), [](char byte) { return byte < ' '; });
  return {head.begin() + static_cast<std::ptrdiff_t>(start), end};
}

std::string setup_schema() {
  const std::string rule(80, '=');
  return fmt::format(
      "uint32 format\nstring source\nfloat64 frame_rate_hz\ncairn_msgs/Eye[2] eyes\ncairn_msgs/Imu[] imu\n"
      "cairn_msgs/Wheels[] wheels\ncairn_msgs/Setting[] settings\nfloat64[68] rig_prior\n"
      "{0}\nMSG: cairn_msgs/Eye\nint32 width\nint32 height\nuint8 model\nfloat64[4] intrinsics\n"
      "float64[14] coefficients\nfloat64[7] pose\nuint8[] mask\n"
      "{0}\nMSG: cairn_msgs/Imu\nfloat64[7] pose\nfloat64 rate_hz\nfloat64 gyro_noise\nfloat64 accel_noise\n"
      "float64 gyro_walk\nfloat64 accel_walk\nfloat64 time_offset_s\n"
      "{0}\nMSG: cairn_msgs/Wheels\nfloat64[7] pose\nfloat64 rate_hz\nfloat64 speed_noise\nfloat64 yaw_rate_noise\n"
      "{0}\nMSG: cairn_msgs/Setting\nstring key\nstring[] values\n",
      rule);
}

// The numbers of each, in the order of the schema.
std::vector<double*> numbers_of(CameraIntrinsics& lens) {
  std::vector<double*> numbers{&lens.fx, &lens.fy, &lens.cx, &lens.cy};
  for (double& coefficient : lens.coefficients) numbers.push_back(&coefficient);
  return numbers;
}
std::vector<double*> numbers_of(ImuCalibration& imu) {
  return {&imu.rate_hz, &imu.gyro_noise, &imu.accel_noise, &imu.gyro_walk, &imu.accel_walk, &imu.time_offset_s};
}
std::vector<double*> numbers_of(WheelCalibration& wheels) {
  return {&wheels.rate_hz, &wheels.speed_noise, &wheels.yaw_rate_noise};
}
std::vector<double*> numbers_of(RigBelief& prior) {
  std::vector<double*> numbers;
  for (RigVector* part : {&prior.correction, &prior.sigma}) {
    for (double& number : *part) numbers.push_back(&number);
  }
  return numbers;
}
std::vector<double*> numbers_of(Misalignment& seed) {
  return {&seed.turn.x(), &seed.turn.y(), &seed.turn.z(), &seed.shift_px};
}

template <typename Sensor>
void write_numbers(Sensor sensor, WireWriter& message) {
  for (const double* number : numbers_of(sensor)) message.number(*number);
}

template <typename Sensor>
void read_numbers(WireReader& message, Sensor& sensor) {
  for (double* number : numbers_of(sensor)) {
    *number = message.number<double>();
    if (!(std::abs(*number) < 1e9)) throw SpoiltBytes("a figure of the calibration is out of range");
  }
}

std::string write_setup(const BlackBoxSetup& setup) {
  const SourceDescription& source = setup.source;
  WireWriter message(/*is_cdr=*/true);
  message.number(kFormat).text(source.name).number(source.frame_rate_hz);
  for (const std::size_t eye : {kLeft, kRight}) {
    const CameraIntrinsics& lens = source.rig.cameras[eye].intrinsics();
    message.number(lens.width).number(lens.height).number(static_cast<std::uint8_t>(lens.distortion));
    write_numbers(lens, message);
    write_ros_pose(source.rig.T_body_camera[eye], message);
    std::string mask;
    const Image& image = source.masks[eye];
    for (int y = 0; y < image.height(); ++y) mask.append(image.row(y), image.row(y) + image.width());
    message.block(mask);
  }
  message.count(source.imu ? 1 : 0);
  if (source.imu) {
    write_ros_pose(source.imu->T_body_imu, message);
    write_numbers(*source.imu, message);
  }
  message.count(source.wheels ? 1 : 0);
  if (source.wheels) {
    write_ros_pose(source.wheels->T_body_wheels, message);
    write_numbers(*source.wheels, message);
  }
  message.count(setup.settings.size());
  for (const auto& [key, values] : setup.settings) {
    message.text(key).count(values.size());
    for (const std::string& value : values) message.text(value);
  }
  write_numbers(source.rig_prior, message);
  return message.bytes();
}

void read_eye(WireReader& message, std::size_t eye, SourceDescription& source) {
  CameraIntrinsics lens{.width = message.number<int>(), .height = message.number<int>()};
  const auto model = message.number<std::uint8_t>();
  if (model > static_cast<int>(Distortion::kEquirectangular) || std::min(lens.width, lens.height) < 1 ||
      std::max(lens.width, lens.height) > kMaxImageFileSide) {
    throw SpoiltBytes("it describes no camera");
  }
  lens.distortion = static_cast<Distortion>(model);
  read_numbers(message, lens);
  check_lens("the black box", lens);
  source.rig.cameras[eye] = Camera(lens);
  source.rig.T_body_camera[eye] = read_ros_pose(message);
  WireReader mask(message.block());
  if (mask.left() == 0) return;
  source.masks[eye] = Image(lens.width, lens.height);
  for (int y = 0; y < lens.height; ++y) std::ranges::copy(mask.take(lens.width), source.masks[eye].row(y));
}

TrackStep read_step(WireReader& message) {
  TrackStep step{.number = message.number<std::uint64_t>(),
                 .time = message.number<TimeNs>(),
                 .adopted = message.number<std::int64_t>(),
                 .counts = {message.number<int>(), message.number<int>(), message.number<int>()},
                 .is_blind = message.number<std::uint8_t>() != 0,
                 .has_room = message.number<std::uint8_t>() != 0};
  // A step of format 1 ends here, but for padding.
  if (message.left() >= 4 && message.number<std::uint32_t>() > 0) read_numbers(message, step.seed.emplace());
  const auto is_count = [](int count) { return count >= 1 && count <= 4096; };
  if (step.time < 0 || !is_count(step.counts.features) || !is_count(step.counts.hypotheses) ||
      !is_count(step.counts.solver_iterations)) {
    throw SpoiltBytes("it is not a step");
  }
  return step;
}

struct StepImages {
  TimeNs time = 0;
  std::vector<MessagePlace> eyes;  ///< None if it is blind.
};

class StepSource final : public FrameSource {
 public:
  StepSource(std::unique_ptr<Bag> bag, SourceDescription description, std::vector<StepImages> steps)
      : bag_(std::move(bag)), description_(std::move(description)), steps_(std::move(steps)) {}

  [[nodiscard]] const SourceDescription& description() const override { return description_; }
  [[nodiscard]] bool was_blind() const override { return steps_[next_ - 1].eyes.empty(); }

  bool read(StereoFrame& frame) override {
    if (next_ == steps_.size()) return false;
    const StepImages& step = steps_[next_++];
    frame.time = step.time;
    try {
      for (std::size_t eye = 0; eye < step.eyes.size(); ++eye) {
        const std::string data = bag_->load(step.eyes[eye]);
        WireReader message(data, /*is_cdr=*/true);
        read_header(message);
        ImageDecoder().decode(read_ros_image(message, /*is_compressed=*/false, description_.name), frame.images[eye]);
      }
    } catch (const SpoiltBytes& fault) {
      throw DamagedImage(description_.name, fault.what());
    }
    return true;
  }

 private:
  std::unique_ptr<Bag> bag_;
  SourceDescription description_;
  std::vector<StepImages> steps_;
  std::size_t next_ = 0;
};

/// Puts the messages back into steps.
struct ScriptReader {
  void add(const BagTopic& topic, std::string_view data, const MessagePlace& place) {
    if (topic.type == kSetupType && !setup) setup = read_setup(data);
    if (!setup) return;
    WireReader message(data, /*is_cdr=*/true);
    std::string frame;
    if (topic.type == kImageType) {
      if (topic.name == kImageTopics[kLeft]) images.clear();
      images.push_back(place);
    } else if (topic.type == kImuType) {
      samples.emplace_back(read_ros_imu(message, read_header(message).stamp));
    } else if (topic.type == kOdometryType) {
      samples.emplace_back(read_ros_odometry(message, read_header(message).stamp, frame).twist);
    } else if (topic.type == kStepType) {
      const TrackStep step = read_step(message);
      if (images.size() != (step.is_blind ? 0 : setup->source.rig.eyes())) throw SpoiltBytes("a step lacks its images");
      const std::uint64_t expected = (script.empty() ? 0 : script.back().step.number + 1) + samples.size();
      if (exact_steps == script.size() && step.number == expected) ++exact_steps;
      script.push_back({step, std::exchange(samples, {})});
      steps.push_back({step.time, std::exchange(images, {})});
    }
  }

  std::optional<BlackBoxSetup> setup;
  std::vector<ScriptedStep> script;
  std::vector<StepImages> steps;
  std::size_t exact_steps = 0;
  std::vector<MessagePlace> images;
  std::vector<std::variant<ImuSample, WheelSample>> samples;
};

}  // namespace

BlackBoxSetup read_setup(std::string_view message) {
  WireReader reader(message, /*is_cdr=*/true);
  const auto format = reader.number<std::uint32_t>();
  if (format < 1 || format > kFormat) {
    throw InputError("the black box", fmt::format("it has format {}, and this program reads up to {}", format, kFormat),
                     "use the Cairn that wrote it, or a later one");
  }
  BlackBoxSetup setup;
  SourceDescription& source = setup.source;
  source.name = reader.text();
  source.frame_rate_hz = reader.number<double>();
  if (!(source.frame_rate_hz > 0 && source.frame_rate_hz < 1e4)) throw SpoiltBytes("it has no frame rate");
  for (const std::size_t eye : {kLeft, kRight}) read_eye(reader, eye, source);
  if (reader.number<std::uint32_t>() > 0)
    read_numbers(reader, source.imu.emplace(ImuCalibration{read_ros_pose(reader)}));
  if (reader.number<std::uint32_t>() > 0)
    read_numbers(reader, source.wheels.emplace(WheelCalibration{read_ros_pose(reader)}));
  for (auto keys = reader.number<std::uint32_t>(); keys > 0; --keys) {
    std::vector<std::string>& values = setup.settings[reader.text()];
    for (auto count = reader.number<std::uint32_t>(); count > 0; --count) values.push_back(reader.text());
  }
  if (format >= 2) read_numbers(reader, source.rig_prior);
  return setup;
}

std::vector<std::filesystem::path> ring_files(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> files;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    if (entry.path().extension() == ".mcap" && library_of(entry).find(kRing) != std::string::npos)
      files.push_back(entry);
  }
  std::ranges::sort(files);
  const std::string newest = files.empty() ? "" : library_of(files.back());
  std::erase_if(files, [&](const std::filesystem::path& file) { return library_of(file) != newest; });
  return files;
}

BlackBoxWriter::BlackBoxWriter(const std::filesystem::path& path, const BlackBoxSetup& setup,
                               const std::string& ring_name)
    : file_(std::make_unique<McapWriter>(path, ring_name.empty() ? kLibrary : kLibrary + (kRing + ring_name),
                                         !ring_name.empty())),
      eyes_(setup.source.rig.eyes()) {
  const Camera& camera = setup.source.rig.cameras[kLeft];
  step_bytes_ = eyes_ * static_cast<std::size_t>((camera.width() + 8) * camera.height()) + 4096;
  for (std::size_t eye = 0; eye < eyes_; ++eye)
    images_[eye] = file_->add_channel(kImageTopics[eye], kImageType, ros_schema(kImageType));
  imu_ = file_->add_channel("/cairn/imu", kImuType, ros_schema(kImuType));
  wheels_ = file_->add_channel("/cairn/wheels", kOdometryType, ros_schema(kOdometryType));
  steps_ = file_->add_channel("/cairn/step", kStepType, kStepSchema);
  setup_ = file_->add_channel("/cairn/setup", kSetupType, setup_schema());
  markers_ = file_->add_channel("/cairn/markers", "cairn_msgs/Markers", markers_schema());
  setup_message_ = write_setup(setup);
}

BlackBoxWriter::~BlackBoxWriter() = default;

void BlackBoxWriter::add(std::uint16_t channel, TimeNs time, const std::string& message) {
  // The setup takes the first message's time, so that viewers do not show a recording that began in 1970.
  if (file_->unflushed_bytes() == 0 && spare_setups_ < kSpareSetups) {
    if (file_->flushed_bytes() > kFirstPagesBytes) ++spare_setups_;
    if (spare_setups_ > 0) file_->repeat_channels();
    file_->add_message(setup_, time, setup_message_);
  }
  file_->add_message(channel, time, message);
}

void BlackBoxWriter::add(const ImuSample& sample) { add(imu_, sample.time, write_ros_imu(sample)); }

void BlackBoxWriter::add(const WheelSample& sample) { add(wheels_, sample.time, write_ros_odometry(sample)); }

void BlackBoxWriter::add(const TrackStep& step, const StereoFrame* frame) {
  for (std::size_t eye = 0; frame != nullptr && eye < eyes_; ++eye) {
    add(images_[eye], step.time, write_ros_image(frame->images[eye], {step.time, eye == kLeft ? "left" : "right"}));
  }
  WireWriter message(/*is_cdr=*/true);
  message.number(step.number).number(step.time).number(step.adopted);
  message.number(step.counts.features).number(step.counts.hypotheses).number(step.counts.solver_iterations);
  message.number(step.is_blind).number(step.has_room).count(step.seed ? 4 : 0);
  if (step.seed) write_numbers(*step.seed, message);
  add(steps_, step.time, message.bytes());
  if (file_->unflushed_bytes() >= kChunkBytes) file_->flush(/*syncs=*/false);
}

void BlackBoxWriter::add(const std::vector<RecordedMarker>& markers, TimeNs time) {
  WireWriter message(/*is_cdr=*/true);
  message.count(markers.size());
  for (const RecordedMarker& marker : markers) {
    message.number(marker.number).text(marker.kind).text(marker.label).number(marker.map);
    for (const double coordinate : marker.position) message.number(coordinate);
  }
  add(markers_, time, message.bytes());
}

void BlackBoxWriter::sync() { file_->flush(/*syncs=*/true); }

void BlackBoxWriter::finish() { file_->finish(); }

std::uint64_t BlackBoxWriter::size_bound() const { return file_->size_bound() + setup_message_.size() + step_bytes_; }

std::optional<BlackBox> open_black_box(const std::filesystem::path& path) {
  const std::vector<std::filesystem::path> files = library_of(path).empty() ? ring_files(path) : std::vector{path};
  if (files.empty()) return std::nullopt;

  ScriptReader reader;
  std::vector<std::string> notices;
  auto bag = std::make_unique<Bag>(
      files, [&](const auto& topic, std::string_view data, const auto& place) { reader.add(topic, data, place); },
      notices);
  if (!reader.setup && !notices.empty()) return std::nullopt;  // With a calibration, it may still play as a bag.
  if (!reader.setup || reader.script.empty()) {
    throw InputError(path, "the black box has no whole frame" + (notices.empty() ? "" : ": " + notices.front()),
                     notices.empty() ? "record for longer" : "copy it again");
  }
  SourceDescription source = reader.setup->source;
  source.name = fmt::format("black box {}, of {}", path.string(), source.name);
  source.frame_count = static_cast<std::size_t>(
      std::ranges::count(reader.script, false, [](const ScriptedStep& scripted) { return scripted.step.is_blind; }));
  source.is_verbatim = true;
  source.notices = notices;
  if (files.front() != path)
    source.notices.push_back(fmt::format("playing the ring's newest run, from {}", files.front().string()));
  if (reader.exact_steps == 0) {
    source.notices.emplace_back("the black box lacks the start of its run, so the replay is not exact");
  } else if (reader.exact_steps < reader.script.size()) {
    source.notices.push_back(fmt::format(
        "the black box lost data after step {}, so the replay is exact only up to there", reader.exact_steps));
  }
  return BlackBox{*reader.setup, std::move(reader.script), reader.exact_steps,
                  std::make_unique<StepSource>(std::move(bag), std::move(source), std::move(reader.steps))};
}

}  // namespace cairn
