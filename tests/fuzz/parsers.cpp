// libFuzzer targets for every parser that is ours. CAIRN_FUZZ_TARGET names one. A parser may refuse its input with its
// own kind of error; anything else that it throws is a finding.

#include <cstdlib>
#include <map>

#include "daemon/config/setting.hpp"
#include "daemon/store/byte_coder.hpp"
#include "daemon/store/mission_format.hpp"
#include "daemon/store/submap_format.hpp"
#include "drivers/calibration/calibration_files.hpp"
#include "drivers/calibration/formats.hpp"
#include "drivers/iio/iio_buffer.hpp"
#include "drivers/recordings/bags/black_box.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/recording.hpp"
#include "drivers/recordings/recording_index.hpp"
#include "drivers/recordings/sample_file.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

const ScratchFolder& folder() {
  static const ScratchFolder scratch;
  return scratch;
}

template <typename Refusal = InputError, typename Action>
void may_refuse(const Action& action) {
  try {
    action();
  } catch (const Refusal&) {
    return;
  }
}

void play(FrameSource& source) {
  const Camera& camera = source.description().rig.cameras[kLeft];
  StereoFrame frame(camera.width(), camera.height());
  frame.colour = colour_image(camera.width(), camera.height());
  for (int count = 0; count < 8 && source.read(frame);) ++count;
}

void fuzz_calibration(const std::string& bytes) {
  const std::size_t cut = bytes.find('\f');  // Some rigs come as two files.
  std::vector<std::filesystem::path> files{folder().write("first", bytes.substr(0, cut))};
  if (cut != std::string::npos) files.push_back(folder().write("second", bytes.substr(cut + 1)));
  may_refuse([&] {
    Calibration rig = read_calibration_files(files, 1).stereo_rig();
    rig.fit_to(640, 480, "image");
    format_cairn_rig(rig);
  });
}

void fuzz_settings(const std::string& bytes) {
  const std::vector<std::string> keys{"source", "work.features", "publish.endpoints", "camera.position_m"};
  may_refuse([&] { read_settings(folder().write("config", bytes), keys); });
  may_refuse([&] { parse_assignment(bytes, keys); });
  const std::array<std::uint8_t, 8> field{0x80, 1, 2, 3, 4, 5, 6, 0xFF};
  if (const std::optional<ScanType> type = parse_scan_type(bytes)) std::ignore = type->decode(field.data());
}

void fuzz_tables(const std::string& bytes) {
  const std::filesystem::path file = folder().write("cam0/data.csv", bytes);
  std::vector<std::string> notices;
  may_refuse([&] { read_trajectory(file); });
  may_refuse([&] { read_covariances(file); });
  may_refuse([&] { read_times(file, notices); });
  may_refuse([&] { read_imu_file(file, {0, 2'000'000'000}, notices); });
  may_refuse([&] { read_wheel_file(file, {0, 2'000'000'000}, notices); });
  if (!std::filesystem::exists(folder().path() / "cam0/data")) {
    for (const char* name : {"1.pgm", "2.pgm", "3.pgm"}) folder().write(std::string("cam0/data/") + name, "P2 1 1 1 1");
  }
  may_refuse([&] { open_recording(folder().path()); });
}

void fuzz_images(const std::string& bytes) {
  may_refuse([&] {
    const StoredImage stored{"image", bytes};
    if (const ImageShape shape = shape_of(stored); shape.width * shape.height > 512 * 512) return;  // Only slow.
    ImageDecoder decoder;
    Image grey;
    decoder.decode(stored, grey);
    Image colour = colour_image(grey.width(), grey.height());
    decoder.decode_colour(stored, colour);
  });
}

void fuzz_bags(const std::string& bytes) {
  const std::filesystem::path file = folder().write("bag", bytes);
  may_refuse([&] { play(*open_recording(file)); });
  may_refuse([&] {
    if (const std::optional<BlackBox> box = open_black_box(file)) play(*box->frames);
  });
}

void fuzz_videos(const std::string& bytes) {
  const std::filesystem::path rig =
      folder().write("calib.txt", "P0: 30 0 16 0 0 30 12 0 0 0 1 0\nP1: 30 0 16 -3 0 30 12 0 0 0 1 0\n");
  may_refuse([&] { play(*open_recording(folder().write("video", bytes), {{rig}, {}})); });
}

template <typename... Values>
void decode_each(const std::string& bytes) {
  const auto decode_one = [&](auto value) { may_refuse<MalformedBytes>([&] { decode(bytes, value); }); };
  (decode_one(Values{}), ...);
}

void fuzz_mission_records(const std::string& bytes) {
  decode_each<StoredRun, StoredMarker, FramePoses, StoredKeyframe, WindowPoses, std::vector<KeyframeFeature>,
              std::vector<ImuSample>, std::vector<WheelSample>, std::vector<StoredLandmark>, GraphNode, GraphEdge,
              Place, SubmapOutline, std::vector<TrackPoint>, RunRig, KeyframeRig, RigEpoch>(bytes);
  may_refuse<MalformedBytes>([&] { decode_voxels(bytes, 0.05F); });
}

}  // namespace
}  // namespace cairn

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace cairn;
  static const std::map<std::string, void (*)(const std::string&)> targets{
      {"bags", fuzz_bags},         {"calibration", fuzz_calibration}, {"images", fuzz_images},
      {"settings", fuzz_settings}, {"tables", fuzz_tables},           {"mission_records", fuzz_mission_records},
      {"videos", fuzz_videos}};
  const char* const name = std::getenv("CAIRN_FUZZ_TARGET");
  targets.at(name == nullptr ? "" : name)(std::string(data, size));
  return 0;
}
