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
  EXPECT_EQ(left.coefficients, (LensCoefficients{-0.2, 0.05, 0.001, 0.002}));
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

constexpr std::string_view kSvs = R"(# SVS Engine v 3.2 Stereo Camera Parameter File
[external]
Tx -9.0e+001
Ty 0 Tz 0
Rx 0 Ry 1.0e-002 Rz 0
[left camera]
pwidth 320 pheight 240 Cx 159.5 Cy 119.5 f 200
kappa1 -0.2 kappa2 0.05 kappa3 0.003 tau1 0.001 tau2 0.002
[right camera]
pwidth 320 pheight 240 Cx 150 Cy 120 f 201 fy 202 kappa1 0 kappa2 0
)";

TEST(Calibration, ReadsSvsTextInMillimetresAndScalesIt) {
  Calibration calibration = read_calibration({ScratchFolder().write("head.ini", kSvs)}, 0.001);
  const Vector3 in_left(0.3, -0.2, 2);
  const Vector3 in_right = Eigen::AngleAxisd(0.01, Vector3::UnitY()) * in_left + Vector3(-0.09, 0, 0);
  EXPECT_TRUE((calibration.rig().T_left_right() * in_right).isApprox(in_left));
  EXPECT_EQ(calibration.lenses[kRight].fy, 202);
  calibration.scale_to(640, 480);
  const CameraIntrinsics& left = calibration.lenses[kLeft];
  EXPECT_THAT((std::array{left.fx, left.fy, left.cx, left.cy}), ElementsAre(400, 400, 319.5, 239.5));
  EXPECT_EQ(left.coefficients, (LensCoefficients{-0.2, 0.05, 0.001, 0.002, 0.003}));
}

TEST(Calibration, RefusesFaultySvsTextWithItsCause) {
  const std::vector<std::array<std::string, 3>> faults{{"Ty 0", "", "'ty' of the external section is missing"},
                                                       {"f 200", "f 2OO", "'f' of the left section has 0 numbers"},
                                                       {"tau1 0.001", "tau1 0 tau1 1", "is given twice"},
                                                       {"pwidth 320", "pwidth -1", "not a number of pixels"},
                                                       {"Tx -9", "Tx 9", "swapped"}};
  for (const auto& fault : faults) {
    EXPECT_THAT(refusal_of([&] { parse_head_calibration("the head", replaced(kSvs, fault[0], fault[1])); }),
                HasSubstr(fault[2]));
  }
}

TEST_F(PublicData, ARealSvsFileAgreesWithItsOwnRectificationReadAsOst) {
  const std::string svs = read_text(data_folder() / "calibration/svs/v4/calibration.ini", kMebibyte);
  std::string ost = "[image]\nwidth\n320\nheight\n240\n" + svs.substr(svs.find("[left camera]"));
  for (int eye = 0; eye < 2; ++eye) {
    ost = replaced(ost, "pwidth 320", "camera matrix 300 0 160 0 300 120 0 0 1 distortion 0 0 0 0");
    ost = replaced(replaced(ost, "proj ", "projection"), "rect ", "rectification");
  }
  const Pose by_svs = parse_head_calibration("svs", svs).rig().T_left_right();
  const Pose by_ost = parse_head_calibration("ost", replaced(ost, "-2.284759e+04", "-22.84759")).rig().T_left_right();
  EXPECT_NEAR(by_svs.translation.norm(), 0.075933, 1e-6);
  EXPECT_LT(pose_error(by_svs, by_ost).norm(), 1e-4);
  EXPECT_THAT(refusal_of([] { read_calibration({data_folder() / "calibration/ros/swapped/ost.txt"}); }),
              HasSubstr("swapped: the second camera is 0.078 m to the left"));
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
