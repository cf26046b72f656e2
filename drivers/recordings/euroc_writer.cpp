#include "drivers/recordings/euroc_writer.hpp"

#include <fmt/core.h>

#include <cerrno>

#include "drivers/calibration/formats.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/trajectory_file.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr const char* kStateHeader =
    "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z [],"
    "v_RS_R_x [m s^-1],v_RS_R_y [m s^-1],v_RS_R_z [m s^-1],b_w_RS_S_x [rad s^-1],b_w_RS_S_y [rad s^-1],"
    "b_w_RS_S_z [rad s^-1],b_a_RS_S_x [m s^-2],b_a_RS_S_y [m s^-2],b_a_RS_S_z [m s^-2]\n";
constexpr const char* kImuHeader =
    "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],"
    "a_RS_S_z [m s^-2]\n";

void claim_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (!error && !fs::is_empty(folder, error) && !error) {
    throw InputError(folder, "the folder is not empty", "delete it, or choose a new one");
  }
  if (!error) fs::create_directory(folder / "mav0", error);
  if (error)
    throw InputError(folder, "the folder cannot be made: " + error.message(), "choose one that you can write to");
}

}  // namespace

EurocWriter::LineFile::LineFile(fs::path path, const std::string& first_lines) : path_(std::move(path)) {
  fs::create_directories(path_.parent_path());
  stream_.open(path_);
  append(first_lines);
}

void EurocWriter::LineFile::append(const std::string& lines) {
  if (!(stream_ << lines << std::flush)) {
    throw std::system_error(errno, std::generic_category(), "cannot write " + path_.string());
  }
}

EurocWriter::EurocWriter(const fs::path& folder, const StereoRig& rig, double frame_rate_hz)
    : folder_(folder), T_body_camera_(rig.T_body_camera[kLeft]), eyes_(rig.eyes()) {
  claim_folder(folder);
  for (std::size_t eye = 0; eye < eyes_; ++eye) {
    const fs::path camera = folder / fmt::format("mav0/cam{}", eye);
    const LineFile sensor(camera / "sensor.yaml",
                          format_euroc_camera(rig.cameras[eye].intrinsics(), rig.T_body_camera[eye], frame_rate_hz));
    image_lists_[eye] = LineFile(camera / "data.csv", "#timestamp [ns],filename\n");
    image_folders_[eye] = camera / "data";
    fs::create_directory(image_folders_[eye]);
  }
  camera_truth_ =
      LineFile(folder / "truth.tum", "# time x y z qx qy qz qw: the left camera (optical frame) in the world\n");
  body_truth_ = LineFile(folder / "mav0/state_groundtruth_estimate0/data.csv", kStateHeader);
}

void EurocWriter::add_frame(const StereoFrame& frame) {
  const std::string name = fmt::format("{}.png", frame.time);
  for (std::size_t eye = 0; eye < eyes_; ++eye) write_png(image_folders_[eye] / name, frame.images[eye]);
  for (LineFile& list : std::span(image_lists_).first(eyes_)) list.append(fmt::format("{},{}\n", frame.time, name));
}

void EurocWriter::add_truth(TimeNs time, const Pose& T_world_body, const Vector3& world_velocity,
                            const Vector6& imu_bias) {
  camera_truth_.append(tum_line(time, T_world_body * T_body_camera_));
  const Vector3& p = T_world_body.translation;
  const Quaternion& q = T_world_body.rotation;
  const Vector3& v = world_velocity;
  std::string row = std::to_string(time);
  for (const double value : {p.x(), p.y(), p.z(), q.w(), q.x(), q.y(), q.z(), v.x(), v.y(), v.z()}) {
    row += fmt::format(",{:.9f}", value);
  }
  for (const double value : imu_bias) row += fmt::format(",{:.9f}", value);
  body_truth_.append(row + "\n");
}

void EurocWriter::add_imu(const ImuCalibration& imu) {
  const LineFile sensor(folder_ / "mav0/imu0/sensor.yaml", format_euroc_imu(imu));
  imu_log_ = LineFile(folder_ / "mav0/imu0/data.csv", kImuHeader);
}

void EurocWriter::add_wheels(const WheelCalibration& wheels) {
  const LineFile sensor(folder_ / "mav0/wheel0/sensor.yaml", format_euroc_wheels(wheels));
  wheel_log_ = LineFile(folder_ / "mav0/wheel0/data.csv", "#timestamp [ns],v [m s^-1],w [rad s^-1]\n");
}

void EurocWriter::add_samples(std::span<const ImuSample> imu, std::span<const WheelSample> wheels) {
  std::string rows;
  for (const auto& [time, w, a, quality] : imu) {
    rows += fmt::format("{},{},{},{},{},{},{}\n", time, w.x(), w.y(), w.z(), a.x(), a.y(), a.z());
  }
  if (!rows.empty()) imu_log_.append(rows);
  rows.clear();
  for (const WheelSample& sample : wheels)
    rows += fmt::format("{},{},{}\n", sample.time, sample.speed, sample.yaw_rate);
  if (!rows.empty()) wheel_log_.append(rows);
}

}  // namespace cairn
