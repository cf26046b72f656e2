#include "core/motion/odom_frame.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {

Pose OdomFrame::advance(const Pose& T_map_body, const Vector6& twist, double duration_s) {
  const double share = 1 - std::exp(-duration_s / kBlendS);
  const auto remainder = [&](const Vector3& held, double max_rate, const Vector3& rate) -> Vector3 {
    const double most = (max_rate + kShareOfMotion * rate.norm()) * duration_s;
    return held * (1 - (share * held.norm() > most ? most / held.norm() : share));
  };
  Vector6 held = pose_error(T_odom_map_ * T_map_body, T_map_body);
  held.head<3>() = remainder(held.head<3>(), kMaxSpeed, twist.head<3>());
  held.tail<3>() = remainder(held.tail<3>(), kMaxTurnRate, twist.tail<3>());
  Pose T_odom_body = perturbed(T_map_body, held);
  T_odom_map_ = T_odom_body * T_map_body.inverse();
  return T_odom_body;
}

}  // namespace cairn
