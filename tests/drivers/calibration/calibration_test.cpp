#include "drivers/calibration/calibration.hpp"

#include "drivers/text/text_table.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr std::string_view kLeftCamera = R"(%YAML:1.0
sensor_type: camera
T_BS:
  cols: 4
  rows: 4
  data: [0, 0, 1, 0.2,  -1, 0, 0, 0.05,  0, -1, 0, 0.3,  0, 0, 0, 1]
resolution: [640, 480]
camera_model: pinhole
intrinsics: [400, 401, 320, 240]
distortion_model: radial-tangential
distortion_coefficients: [-0.2, 0.05, 0.001, 0.002]
)";

std::string replaced(std::string_view text, std::string_view from, std::string_view to) {
  return std::string(text).replace(text.find(from), from.size(), to);
}

/// Reads a rig whose right camera is 9 cm from the left, and whose file has had `from` changed to `to`.
Calibration read_with(std::string_view from, std::string_view to, std::optional<double> unit_m = {}) {
  const ScratchFolder folder;
  return read_calibration({folder.write("left.yaml", kLeftCamera), folder.write("imu.yaml", "sensor_type: imu\n"),
                           folder.write("right.yaml", replaced(replaced(kLeftCamera, "0.05,", "-0.04,"), from, to))},
                          unit_m);
}

Calibration read_alone(std::string_view text) { return read_calibration({ScratchFolder().write("calib.txt", text)}); }

TEST(Calibration, ReadsBothLensModelsAndTheMounting) {
  const Calibration calibration = read_with("radial-tangential", "equidistant");
  const auto& [left, right] = calibration.lenses;
  EXPECT_THAT((std::array{left.fx, left.fy, left.cx, left.cy}), ElementsAre(400, 401, 320, 240));
  EXPECT_THAT(left.coefficients, ElementsAre(-0.2, 0.05, 0.001, 0.002, 0));
  EXPECT_EQ(left.distortion, Distortion::kRadialTangential);
  EXPECT_EQ(right.distortion, Distortion::kEquidistant);
  EXPECT_TRUE((calibration.T_body_camera[kLeft] * Vector3::UnitZ()).isApprox(Vector3(1.2, 0.05, 0.3)));
  EXPECT_TRUE(calibration.rig().T_left_right().translation.isApprox(Vector3(0.09, 0, 0)));
}

TEST(Calibration, RefusesEachFaultWithItsCause) {
  const std::vector<std::array<std::string, 3>> faults{
      {"400, 401", ".nan, 401", "not a finite number"},
      {"400, 401", "-400, 401", "focal lengths"},
      {"320, 240", "900, 240", "principal point"},
      {"-0.2, 0.05", "-20, 0.05", "folds"},
      {"0, 0, 1, 0.2", "0, 0, 1.1, 0.2", "not a rigid transform"},
      {"0, 0, 1, 0.2", "0, 0, -1, 0.2", "not a rigid transform"},
      {"0, 0, 0, 1]", "0.1, 0, 0, 1]", "not a rigid transform"},
      {"0, 0, 1, 0.2,  -1", "0, 0, -1, 0.2,  1", "share no view"},
      {"-0.04", "0.05", "baseline is zero"},
      {"-0.04", "0.14", "swapped"},
      {"-0.04", "-8.95", "--calib-unit cm"},
      {"-0.04", "-89.95", "--calib-unit mm"},
      {"640, 480", "752, 480", "one size"},
      {"pinhole", "omni", "not supported"},
      {"intrinsics", "focal", "intrinsics is missing"},
      {"0.001, 0.002", "0.001", "has 3 numbers"},
      {"480]", "480", "not valid YAML"},
  };
  for (const auto& fault : faults) {
    EXPECT_THAT(refusal_of([&] { read_with(fault[0], fault[1]); }),
                AllOf(HasSubstr("right.yaml"), HasSubstr(fault[2])));
  }
}

TEST(Calibration, ScalesLengthsByTheUnit) {
  EXPECT_NEAR(read_with("-0.04", "-89.95", 0.001).rig().baseline_m(), 0.09, 1e-12);
  EXPECT_THAT(refusal_of([] { read_with("", "", 0.001); }), HasSubstr("--calib-unit m"));
}

TEST(Calibration, PutsAKittiPairOnAForwardLookingBody) {
  const Calibration calibration =
      read_alone("P0: 700 0 600 70 0 700 180 0 0 0 1 0\nP1: 700 0 600 -280 0 700 180 0 0 0 1 0");
  EXPECT_TRUE(calibration.T_body_camera[kLeft].translation.isZero());
  EXPECT_TRUE(calibration.T_body_camera[kRight].translation.isApprox(Vector3(0, -0.5, 0)));
}

TEST(Calibration, RefusesFilesThatMakeNoPair) {
  EXPECT_THAT(refusal_of([] { read_alone(kLeftCamera); }), HasSubstr("2 cameras"));
  EXPECT_THAT(refusal_of([] { read_alone("P0: 700 0 600 0 0 700 180 0 0 0 1 0"); }), HasSubstr("P1 is missing"));
  EXPECT_THAT(refusal_of([] { read_alone("P0: 700 0 600"); }), HasSubstr("has 3 numbers"));
  EXPECT_THAT(refusal_of([] { read_alone("a shopping list"); }), HasSubstr("not a calibration"));
}

TEST_F(PublicData, EurocAndKittiCalibrationsGiveTheExpectedValues) {
  std::istringstream rows(read_text(data_folder() / "calibration/expected.tsv", kMebibyte));
  int checked = 0;
  for (std::string row; std::getline(rows, row);) {
    std::string name, kind, model, size, baseline_m, side, raw_fx, rectified_fx;
    std::istringstream(row) >> name >> kind >> model >> size >> baseline_m >> side >> raw_fx >> rectified_fx;
    if (kind != "euroc" && !kind.starts_with("kitti")) continue;
    SCOPED_TRACE(name);
    // The whole folder, with the files of its other sensors.
    const std::filesystem::directory_iterator folder((data_folder() / "calibration" / name).parent_path());
    std::vector<std::filesystem::path> files(begin(folder), end(folder));
    std::ranges::sort(files);
    const Calibration calibration = read_calibration(files);
    const CameraIntrinsics& lens = calibration.lenses[kLeft];
    EXPECT_NEAR(calibration.rig().baseline_m(), std::stod(baseline_m), 5e-7);
    EXPECT_NEAR(lens.fx, std::stod(kind == "euroc" ? raw_fx : rectified_fx), 5e-5);
    EXPECT_EQ(lens.width == 0 ? "NA" : std::to_string(lens.width) + "x" + std::to_string(lens.height), size);
    EXPECT_EQ(calibration.rig().T_left_right().translation.x() > 0 ? "right" : "LEFT", side);
    ++checked;
  }
  EXPECT_GE(checked, 5);
}

}  // namespace
}  // namespace cairn
