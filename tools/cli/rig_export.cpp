#include <sys/stat.h>

#include "core/geometry/learnt_rig.hpp"
#include "core/motion/wheel_preintegration.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/mission_reader.hpp"
#include "drivers/calibration/formats.hpp"
#include "tools/cli/map_files.hpp"

namespace cairn {

std::string rig_file(const MissionReader& reader, const std::filesystem::path& mission) {
  const StoredRun& run = reader.runs().back();
  const RigBelief learnt = reader.learnt_rig(run.id);
  if (learnt.sigma == run.settings.rig_prior.sigma)
    log_warning("the mission's last run learnt nothing of its rig, so this is the calibration that it was given");

  // What a calibration has a place for goes there, and the rest stays a correction.
  const StereoRig rig = LearntRig(run.rig, learnt.correction).rig();
  Calibration cameras;
  cameras.lenses = {rig.cameras[kLeft].intrinsics(), rig.cameras[kRight].intrinsics()};
  cameras.T_body_camera = rig.T_body_camera;
  cameras.prior = learnt;
  cameras.is_learnt = true;
  cameras.prior.correction.head<kReadout>().setZero();
  cameras.prior.correction.segment<kGyroGain - kWheelTurn>(kWheelTurn).setZero();
  std::optional<WheelCalibration> wheels = run.settings.wheels;
  if (wheels) wheels->T_body_wheels = wheel_mounting(*wheels, learnt.correction);
  std::optional<ImuCalibration> imu = run.settings.imu;
  if (imu) {
    imu->T_body_imu.rotation = rotation_exp(learnt.correction.segment<3>(kImuTurn)) * imu->T_body_imu.rotation;
    const std::vector<StoredKeyframe> keyframes = reader.keyframes(run.id, /*with_features=*/false);
    if (!keyframes.empty()) imu->time_offset_s = keyframes.back().learnt.imu_time_offset_s;
  }
  struct stat file {};
  const bool has_date = stat((mission / kDatabaseFile).c_str(), &file) == 0;
  return format_cairn_rig(cameras, imu, wheels, has_date ? file.st_mtime : 0);
}

}  // namespace cairn
