#include "drivers/calibration/calibration.hpp"

#include "drivers/calibration/calibration_files.hpp"
#include "drivers/calibration/formats.hpp"
#include "drivers/text/text_table.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

Calibration read_calibration(const std::vector<std::filesystem::path>& files, std::optional<double> unit_m = {}) {
  return read_calibration_files(files, unit_m.value_or(1)).stereo_rig();
}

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
      {"pinhole", "eucm", "not supported"},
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

/// "a/{b,c}.yaml" is every file of that folder.
std::vector<std::filesystem::path> files_named(const std::string& name) {
  const std::filesystem::path path = data_folder() / "calibration" / name;
  if (name.find('{') == std::string::npos) return {path};
  std::vector<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::directory_iterator(path.parent_path())) {
    if (entry.path().filename() != "ost.txt") files.push_back(entry.path());
  }
  std::ranges::sort(files);
  return files;
}

TEST_F(PublicData, EveryCalibrationGivesItsBaselineOrItsFaultAndSurvivesConversion) {
  std::istringstream rows(read_text(data_folder() / "calibration/expected.tsv", kMebibyte));
  int checked = 0;
  for (std::string row; std::getline(rows, row);) {
    std::string name, kind, model, size, baseline_m, side, raw_fx, rectified_fx;
    std::istringstream(row) >> name >> kind >> model >> size >> baseline_m >> side >> raw_fx >> rectified_fx;
    if (kind == "kind") continue;
    SCOPED_TRACE(name);
    ++checked;
    const auto read = [&] { return read_calibration(files_named(name), kind == "opencv" ? 0.001 : 1); };
    if (side != "right") {
      const bool has_failed = row.find("FAILED") != std::string::npos;
      EXPECT_THAT(refusal_of(read), HasSubstr(has_failed ? "failed" : side == "LEFT" ? "swapped" : "one camera"));
      continue;
    }
    Calibration rig = read();
    EXPECT_NEAR(rig.rig().baseline_m() / std::stod(baseline_m), 1, 0.002);
    const CameraIntrinsics& lens = rig.lenses[kLeft];
    EXPECT_EQ(lens.width == 0 ? "NA" : std::to_string(lens.width) + "x" + std::to_string(lens.height), size);

    const Calibration converted = read_alone(format_cairn_rig(rig));
    EXPECT_LT(pose_error(converted.T_left_right(), rig.T_left_right()).norm(), 1e-12);
    EXPECT_TRUE(converted.rig()
                    .cameras[kRight]
                    .project({0.3, 0.2, 1})
                    .value()
                    .isApprox(rig.rig().cameras[kRight].project({0.3, 0.2, 1}).value(), 1e-12));

    for (const auto& [is_rectified, fx] : {std::pair(false, raw_fx), {true, rectified_fx}}) {
      if (fx == "NA" || (kind == "svs" && is_rectified)) continue;
      rig.choose_images(is_rectified);
      EXPECT_NEAR(lens.fx * (lens.distortion == Distortion::kOmni ? 1 + lens.coefficients[0] : 1), std::stod(fx), 1e-3);
      EXPECT_NEAR(rig.rig().baseline_m() / std::stod(baseline_m), 1, 0.002);
    }
  }
  EXPECT_GE(checked, 24);
}

TEST_F(PublicData, EveryToolsFileOfOneRigGivesTheSameGeometry) {
  const auto read = [](const std::string& name) { return read_calibration_files(files_named(name), 1); };
  const auto imu_from_left = [](const CalibrationFiles& files) {
    std::vector<std::string> notices;
    const Pose T_body_left = files.stereo_rig().T_body_camera[kLeft];
    return files.imu.complete(T_body_left, "", notices).T_body_imu.inverse() * T_body_left;
  };
  const CalibrationFiles euroc = read("euroc/original_MH/{}");
  for (const std::string name :
       {"kalibr/openvins_euroc_radtan/{}", "orbslam/orb3/EuRoC.yaml", "orbslam/orb2/EuRoC.yaml"}) {
    const CalibrationFiles other = read(name);
    EXPECT_LT(pose_error(other.stereo_rig().T_left_right(), euroc.stereo_rig().T_left_right()).norm(), 1e-5) << name;
    if (name.find("orb2") != std::string::npos) continue;
    EXPECT_LT(pose_error(imu_from_left(other), imu_from_left(euroc)).norm(), 1e-6) << name;
    EXPECT_NEAR(other.imu.noise[0].value_or(0), 1.7e-4, 1e-6);
  }
}

constexpr std::string_view kOpenCvXml = R"(<?xml version="1.0"?>
<opencv_storage>
<imageSize>640 480</imageSize>
<M1 type_id="opencv-matrix"><rows>3</rows><cols>3</cols><data>400. 0. 320.
  0. 401. 240. 0. 0. 1.</data></M1>
<M2 type_id="opencv-matrix"><data>400. 0. 320. 0. 401. 240. 0. 0. 1.</data></M2>
<D1><data>-0.1 0.01 0 0 0 0 0 0 0 0 0 0 0.001 0.002</data></D1><D2><data>0 0 0 0 0</data></D2>
<R>0 0.01 0</R><T><data>-90 0 0</data></T>
</opencv_storage>)";

TEST(Calibration, ReadsOpenCvXmlAndAsksForItsUnit) {
  EXPECT_THAT(refusal_of([] { read_alone(kOpenCvXml); }), HasSubstr("--calib-unit mm"));
  const Calibration rig = read_calibration({ScratchFolder().write("rig.xml", kOpenCvXml)}, 0.001);
  EXPECT_EQ(rig.lenses[kLeft].coefficients[13], 0.002);
  EXPECT_EQ(rig.lenses[kRight].height, 480);
  EXPECT_TRUE(
      (rig.T_left_right().inverse() * Vector3::UnitZ()).isApprox(Vector3(std::sin(0.01) - 0.09, 0, std::cos(0.01))));
  EXPECT_THAT(refusal_of([] { read_alone(kOpenCvXml.substr(0, 200)); }), HasSubstr("not valid XML"));
}

constexpr std::string_view kDoubleSpheres =
    "Rig of the blue robot\n%YAML:1.0\ncam0:\n\tcamera_model: ds\n\tresolution:[512, 512]\n"
    "\tintrinsics: [-0,2; 0,6; 160; 160; 256; 256]\n"
    "cam1:\n\tcamera_model: ds\n\tresolution: [512, 512]\n\tintrinsics: [-0.2, 0.6, 160, 160, 256, 256]\n"
    "\tT_cn_cnm1: [[1, 0, 0, -0.1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]\n";

TEST(Calibration, ReadsYamlAsPeopleTypeIt) {
  const Calibration rig = read_alone(kDoubleSpheres);
  EXPECT_NEAR(rig.rig().baseline_m(), 0.1, 1e-12);
  // By the model's definition, (1, 0, 0) is at 160 / (0.6 * sqrt(1.04) + 0.4 * -0.2) from the centre.
  EXPECT_NEAR(rig.rig().cameras[kLeft].project(Vector3::UnitX()).value().x(),
              256 + 160 / (0.6 * std::sqrt(1.04) - 0.08), 1e-9);
}

TEST(Calibration, RefusesFilesPastTheLimitsAndOfALaterVersion) {
  std::string aliases = "cam0: &a0 [1, 1]\n";
  for (int level = 1; level < 15; ++level) {
    const std::string below = "*a" + std::to_string(level - 1) + ",";
    aliases += "k" + std::to_string(level) + ": &a" + std::to_string(level) + " [";
    for (int copy = 0; copy < 9; ++copy) aliases += below;
    aliases += "]\n";
  }
  for (const std::string& text : {aliases, "cam0: " + std::string(100'000, '['), std::string("cam0: &a [*a]")}) {
    EXPECT_THAT(refusal_of([&] { read_alone(text); }), HasSubstr("over the limit"));
  }
  EXPECT_THAT(refusal_of([] { read_alone("cairn_rig: 3\n"); }), HasSubstr("version 3"));
}

}  // namespace
}  // namespace cairn
