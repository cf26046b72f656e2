#include "drivers/calibration/formats.hpp"

#include <fmt/core.h>

#include "drivers/calibration/sensor_keys.hpp"

namespace cairn {
namespace {

std::optional<Pose> kalibr_imu_pose(const KeyFile& keys, const std::string& camera) {
  if (keys.has(camera + "T_cam_imu")) return read_transform(keys, camera + "T_cam_imu");
  if (keys.has(camera + "T_imu_cam")) return read_transform(keys, camera + "T_imu_cam").inverse();
  return std::nullopt;
}

CameraIntrinsics orb_slam_lens(const KeyFile& keys, const std::string& camera) {
  const auto or_zero = [&](const char* name) { return keys.has(camera + name) ? keys.number(camera + name) : 0; };
  CameraIntrinsics lens{.fx = keys.number(camera + "fx"),
                        .fy = keys.number(camera + "fy"),
                        .cx = keys.number(camera + "cx"),
                        .cy = keys.number(camera + "cy"),
                        .coefficients = {or_zero("k1"), or_zero("k2"), or_zero("p1"), or_zero("p2"), or_zero("k3")}};
  if (keys.has("Camera.width")) {
    lens.width = to_side(keys, keys.number("Camera.width"));
    lens.height = to_side(keys, keys.number("Camera.height"));
  }
  const std::string type = keys.word("Camera.type");
  if (type == "kannalabrandt8") {
    lens.distortion = Distortion::kEquidistant;
    lens.coefficients = {or_zero("k1"), or_zero("k2"), or_zero("k3"), or_zero("k4")};
  } else if (!type.empty() && type != "pinhole" && type != "rectified") {
    keys.fail(fmt::format("Camera.type \"{}\" is not supported", type), "use PinHole, Rectified or KannalaBrandt8");
  }
  return lens;
}

CameraInfo orb_slam_info(const KeyFile& keys, const std::string& eye) {
  return {.file = keys.file(),
          .width = to_side(keys, keys.number(eye + "width")),
          .height = to_side(keys, keys.number(eye + "height")),
          .distortion = keys.numbers(eye + "D", 4, 14),
          .matrix = keys.numbers(eye + "K", 9, 9),
          .rectification = keys.numbers(eye + "R", 9, 9),
          .projection = keys.numbers(eye + "P", 12, 12)};
}

/// The names that OpenCV's samples and the usual tutorials give a camera's matrix.
std::string opencv_matrix_key(const KeyFile& keys, std::size_t eye) {
  return eye == kLeft ? keys.any_of({"M1", "K1", "CM1", "cameraMatrix1", "cameraMatrixL", "K_left", "mtxL"})
                      : keys.any_of({"M2", "K2", "CM2", "cameraMatrix2", "cameraMatrixR", "K_right", "mtxR"});
}

CameraInfo opencv_info(const KeyFile& keys, std::size_t eye) {
  const std::string distortion = eye == kLeft ? keys.any_of({"D1", "distCoeffs1", "distCoeffsL", "D_left", "distL"})
                                              : keys.any_of({"D2", "distCoeffs2", "distCoeffsR", "D_right", "distR"});
  CameraInfo info{.file = keys.file(),
                  .model = keys.word("fisheye_model") == "1" ? "fisheye" : "",
                  .distortion = keys.numbers(distortion, 4, 14),
                  .matrix = keys.numbers(opencv_matrix_key(keys, eye), 9, 9)};
  std::vector<double> size;
  if (const std::string key = keys.any_of({"imageSize", "image_size"}); keys.has(key)) size = keys.numbers(key, 2, 2);
  if (keys.has("image_width")) size = {keys.number("image_width"), keys.number("image_height")};
  if (!size.empty()) {
    info.width = to_side(keys, size[0]);
    info.height = to_side(keys, size[1]);
  }
  if (keys.has("P1") && keys.has("R1")) {
    info.rectification = keys.numbers(eye == kLeft ? "R1" : "R2", 9, 9);
    info.projection = keys.numbers(eye == kLeft ? "P1" : "P2", 12, 12);
  }
  return info;
}

CameraIntrinsics boofcv_lens(const KeyFile& keys, const std::string& eye) {
  const auto pinhole = [&](const char* name) { return keys.number(eye + "pinhole." + name); };
  CameraIntrinsics lens{to_side(keys, pinhole("width")),
                        to_side(keys, pinhole("height")),
                        pinhole("fx"),
                        pinhole("fy"),
                        pinhole("cx"),
                        pinhole("cy")};
  const std::string model = keys.word(eye + "model");
  if ((model != "pinhole" && model != "pinhole_radial_tangential") ||
      (keys.has(eye + "pinhole.skew") && pinhole("skew") != 0)) {
    keys.fail(fmt::format("{}model is \"{}\" or has a skew, which is not supported", eye, model),
              "calibrate with Brown's model and zero skew");
  }
  const std::string terms = eye + "radial_tangential.";
  std::vector<double> radial =
      keys.has(terms + "radial") ? keys.numbers(terms + "radial", 0, 3) : std::vector<double>();
  radial.resize(3);
  const auto or_zero = [&](const char* name) { return keys.has(terms + name) ? keys.number(terms + name) : 0; };
  lens.coefficients = {radial[0], radial[1], or_zero("t1"), or_zero("t2"), radial[2]};
  return lens;
}

/// The rotation at `key` is a matrix or a rotation vector.
Pose pose_of(const KeyFile& keys, const std::string& key, const std::vector<double>& t) {
  const std::vector<double> r = keys.numbers(key, 3, 9);
  if (r.size() == 3 && Vector3(r.data()).norm() < 7) return {rotation_exp(Vector3(r.data())), Vector3(t.data())};
  const std::optional<Pose> pose =
      r.size() != 9
          ? std::nullopt
          : pose_from_rows(std::array{r[0], r[1], r[2], t[0], r[3], r[4], r[5], t[1], r[6], r[7], r[8], t[2]});
  if (!pose) keys.fail(key + " is not a rotation", "give a 3x3 matrix or a rotation vector");
  return *pose;
}

}  // namespace

bool is_kalibr(const KeyFile& keys) {
  return keys.has("cam0") || keys.has("imu0") || keys.has("gyroscope_noise_density");
}

void read_kalibr(const KeyFile& keys, CalibrationFiles& found) {
  if (keys.has("imu0") || !keys.has("cam0")) found.add(read_imu_noise(keys, keys.has("imu0") ? "imu0." : ""));
  if (!keys.has("cam0")) return;
  const std::optional<Pose> T_left_imu = kalibr_imu_pose(keys, "cam0.");
  if (T_left_imu) {
    found.add(
        {.file = keys.file(), .T_left_imu = T_left_imu, .time_offset_s = keys.figure("cam0.timeshift_cam_imu", -1, 1)});
  }
  if (!keys.has("cam1")) return found.cameras.push_back({keys.file(), read_lens(keys, "cam0.")});

  const std::optional<Pose> T_right_imu = kalibr_imu_pose(keys, "cam1.");
  const Pose T_left_right = T_left_imu && T_right_imu && !keys.has("cam1.T_cn_cnm1")
                                ? *T_left_imu * T_right_imu->inverse()
                                : read_transform(keys, "cam1.T_cn_cnm1").inverse();
  found.rigs.emplace_back("Kalibr", keys.file(),
                          LensPair{{read_lens(keys, "cam0."), read_lens(keys, "cam1.")}, T_left_right});
  if (keys.has("cam2")) found.rigs.back().notices.push_back(keys.file().string() + ": only cam0 and cam1 are used");
}

bool is_orb_slam(const KeyFile& keys) { return keys.has("Camera.fx") || keys.has("Camera1.fx"); }

void read_orb_slam(const KeyFile& keys, CalibrationFiles& found) {
  const CameraIntrinsics left = orb_slam_lens(keys, keys.has("Camera1.fx") ? "Camera1." : "Camera.");
  const char* const format = keys.has("Camera.type") ? "ORB-SLAM3" : "ORB-SLAM2";
  std::optional<Pose> T_left_imu;
  if (const std::string key = keys.any_of({"IMU.T_b_c1", "Tbc"}); keys.has(key)) {
    T_left_imu = read_transform(keys, key).inverse();
  }
  const bool is_rectified = keys.word("Camera.type") == "rectified";
  if (keys.has("LEFT.K")) {
    found.rigs.push_back(join_camera_infos(format, orb_slam_info(keys, "LEFT."), orb_slam_info(keys, "RIGHT.")));
    // These settings place the IMU beside the rectified camera.
    if (T_left_imu) T_left_imu = Pose{.rotation = found.rigs.back().R_raw_rectified} * *T_left_imu;
  } else if (keys.has("Camera2.fx") && (!is_rectified || keys.has("Stereo.T_c1_c2"))) {
    found.rigs.emplace_back(format, keys.file(),
                            LensPair{{left, orb_slam_lens(keys, "Camera2.")},
                                     read_transform(keys, keys.any_of({"Stereo.T_c1_c2", "Tlr"}))});
  } else if ((is_rectified || keys.has("Stereo.b") || keys.has("Camera.bf")) &&
             left.coefficients == LensCoefficients{}) {
    const double baseline =
        keys.has("Camera.bf") && !keys.has("Stereo.b") ? keys.number("Camera.bf") / left.fx : keys.number("Stereo.b");
    found.rigs.emplace_back(format, keys.file(),
                            LensPair{{left, keys.has("Camera2.fx") ? orb_slam_lens(keys, "Camera2.") : left},
                                     {.translation = {baseline, 0, 0}}});
    found.rigs.back().is_rectified = true;
  } else {
    found.cameras.push_back({keys.file(), left});
  }
  if (!T_left_imu) return;
  const auto noise = [&](const char* key) { return keys.figure(key, 1e-12, 10); };
  found.add({.file = keys.file(),
             .T_left_imu = T_left_imu,
             .rate_hz = keys.figure("IMU.Frequency", 1, 1e5),
             .noise = {noise("IMU.NoiseGyro"), noise("IMU.GyroWalk"), noise("IMU.NoiseAcc"), noise("IMU.AccWalk")}});
}

Calibration read_boofcv_stereo(const KeyFile& keys) {
  const std::vector<double> shift{keys.number("rightToLeft.x"), keys.number("rightToLeft.y"),
                                  keys.number("rightToLeft.z")};
  return {"BoofCV",
          keys.file(),
          {{boofcv_lens(keys, "left."), boofcv_lens(keys, "right.")}, pose_of(keys, "rightToLeft.rotation", shift)}};
}

bool is_opencv_stereo(const KeyFile& keys) {
  return keys.has(opencv_matrix_key(keys, kLeft)) || keys.has(opencv_matrix_key(keys, kRight)) || keys.has("T");
}

Calibration read_opencv_stereo(const KeyFile& keys) {
  for (const std::string& key : {opencv_matrix_key(keys, kLeft), std::string("T")}) {
    if (!keys.has(key))
      keys.fail(key + " is missing", "pass the intrinsics and the extrinsics, each with its own --calib");
  }
  const CameraInfo left = opencv_info(keys, kLeft);
  const CameraInfo right = opencv_info(keys, kRight);
  Calibration rig("OpenCV", keys.file(),
                  {{left.raw_lens(), right.raw_lens()}, pose_of(keys, "R", keys.numbers("T", 3, 3)).inverse()});
  if (keys.has("P1") && keys.has("R1")) {
    const Calibration joined = join_camera_infos("", left, right);
    rig.other_images = joined.other_images;
    rig.R_raw_rectified = joined.R_raw_rectified;
  }
  if (left.distortion.size() == 4 && !keys.has("fisheye_model")) {
    rig.notices.push_back(
        keys.file().string() +
        ": its four coefficients are taken as k1 k2 p1 p2; if cv::fisheye made them, add fisheye_model: 1");
  }
  return rig;
}

}  // namespace cairn
