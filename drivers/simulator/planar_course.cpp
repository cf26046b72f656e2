#include "drivers/simulator/planar_course.hpp"

#include "drivers/simulator/listed_feature_tracker.hpp"
#include "drivers/simulator/sensor_noise.hpp"
#include "drivers/simulator/smooth_move.hpp"

namespace cairn {
namespace {

constexpr double kSideM = 8;
constexpr double kSideS = PlanarCourse::kLapS / 4;
constexpr double kFrameRateHz = 4;
constexpr double kMarginM = 5;  // The points reach this far outside the square.
constexpr double kNearestM = 0.5;
constexpr double kFurthestM = 10;
constexpr TimeNs kWheelPeriod = 20'000'000;

}  // namespace

PlanarCourse::PlanarCourse(std::uint64_t seed, double baseline_m, double laps, int points)
    : pixel_noise_(seed, RandomStream::kFeatures),
      wheel_noise_(seed, RandomStream::kWheels),
      next_sample_(-2 * kWheelPeriod) {
  const Camera camera({276, 206, 150, 150, 137.5, 102.5});  // 85 by 69 degrees.
  const Pose left = forward_looking_camera();
  description_.name = "Herath's planar course";
  description_.rig = {{camera, camera}, {left, left * Pose{.translation = {baseline_m, 0, 0}}}};
  description_.frame_rate_hz = kFrameRateHz;
  description_.frame_count = static_cast<std::size_t>(laps * kLapS * kFrameRateHz);
  description_.wheels = {{}, 1 / to_seconds(kWheelPeriod), kHerathNoise.wheel_speed, kHerathNoise.wheel_yaw_rate};
  description_.front_end = listed_features();
  SeededRandom layout(seed, RandomStream::kLayout);
  for (int point = 0; point < points; ++point)
    points_.push_back(layout.between({-kMarginM, -kMarginM, -0.5}, {kSideM + kMarginM, kSideM + kMarginM, 2}));
}

Pose PlanarCourse::true_pose(TimeNs time) {
  Pose pose;
  for (int side = 0; side * kSideS < to_seconds(time); ++side) {
    const SmoothMove drive{side * kSideS, kSideM, 0.42};
    const SmoothMove turn{drive.end_s(), radians(90), 0.5};
    pose = pose * Pose{rotation_exp({0, 0, turn.covered(to_seconds(time))}), {drive.covered(to_seconds(time)), 0, 0}};
  }
  return pose;
}

bool PlanarCourse::read(StereoFrame& frame) {
  if (next_frame_ == description_.frame_count) return false;
  frame.time = to_nanoseconds(static_cast<double>(next_frame_++) / kFrameRateHz);
  frame.features.clear();
  const StereoRig& rig = description_.rig;
  const Camera& camera = rig.cameras[kLeft];
  const Pose T_camera_world = (true_pose(frame.time) * rig.T_body_camera[kLeft]).inverse();
  for (int id = 0; id < std::ssize(points_); ++id) {
    const Vector3 point = T_camera_world * points_[id];
    const auto pixel = camera.project(point);
    if (!pixel || !camera.contains(pixel->cast<float>()) || point.z() < kNearestM || point.norm() > kFurthestM)
      continue;
    const Vector3 exact(pixel->x(), pixel->y(), camera.focal_px() * rig.baseline_m() / point.z());
    const Vector3 sigmas(kHerathNoise.u_px, kHerathNoise.v_px, kHerathNoise.disparity_px);
    const Eigen::Vector3f uvd = (exact + sigmas.cwiseProduct(pixel_noise_.normal_vector())).cast<float>();
    frame.features.push_back({id, {{{uvd[0], uvd[1]}, {uvd[0] - uvd[2], uvd[1]}}}, {true, exact[0] >= exact[2]}});
  }
  return true;
}

void PlanarCourse::read_samples(TimeNs until, std::vector<ImuSample>& /*imu*/, std::vector<WheelSample>& wheels) {
  constexpr double kPeriodS = to_seconds(kWheelPeriod);
  for (; next_sample_ <= until; next_sample_ += kWheelPeriod) {
    const Pose moved =
        true_pose(next_sample_ - kWheelPeriod / 2).inverse() * true_pose(next_sample_ + kWheelPeriod / 2);
    wheels.push_back(
        {next_sample_,
         moved.translation.x() / kPeriodS + kHerathNoise.wheel_speed / std::sqrt(kPeriodS) * wheel_noise_.normal(),
         rotation_log(moved.rotation).z() / kPeriodS +
             kHerathNoise.wheel_yaw_rate / std::sqrt(kPeriodS) * wheel_noise_.normal()});
  }
}

}  // namespace cairn
