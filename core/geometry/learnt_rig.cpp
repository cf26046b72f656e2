#include "core/geometry/learnt_rig.hpp"

#include <cmath>

#include "core/geometry/hot_path.hpp"

namespace cairn {
namespace {

/// A calibration knows how its lens bends straight lines in the image better than it knows the focal length. So where
/// that is corrected, the radial-tangential coefficients follow it by these powers, and the bending stays as it was.
constexpr std::array<int, 14> kCoefficientPowers{2, 4, 1, 1, 6, 2, 4, 6, 1, 3, 1, 3, 0, 0};

Pose motion_in(const Vector6& twist, double time_s) {
  return {rotation_exp(twist.tail<3>() * time_s), twist.head<3>() * time_s};
}

}  // namespace

/// A unit moves a pixel by the radius of the image's corner. The first radial one does so at that corner, the second
/// part of the way there and the third between the two, and each leaves alone the places of those before it.
LearntRig::TermUnits LearntRig::units_of(const Camera& camera) {
  constexpr std::array kPlaces{1.0, 0.7, 0.88};
  const CameraIntrinsics& lens = camera.intrinsics();
  const Vector2 centre(lens.cx, lens.cy);
  Vector2 outward = Vector2(lens.width, lens.height) / 2;
  // A fisheye may show nothing in its corners.
  for (int tries = 0; tries < 10 && !camera.unproject(centre + outward); ++tries) outward *= 0.9;
  const auto slopes_at = [&](double share) -> TermSlopes {
    const Vector3 direction = camera.unproject(centre + share * outward).value_or(Vector3::UnitZ());
    return term_slopes(lens, direction) * (camera.focal_px() / outward.norm());
  };
  const auto inverse = [](double moved) { return moved == 0 ? 0 : 1 / moved; };
  TermUnits units{.decentring = slopes_at(1).rightCols<4>().colwise().norm().transpose().unaryExpr(inverse)};
  Matrix3 moves;
  for (int term = 0; term < 3; ++term) {
    moves.row(term) = outward.normalized().transpose() * slopes_at(kPlaces[term]).leftCols<3>();
    Vector3 unit = Vector3::Unit(term);
    for (int before = 0; before < term; ++before) unit -= units.radial.col(before) * moves.row(before).dot(unit);
    units.radial.col(term) = unit * inverse(moves.row(term).dot(unit));
  }
  constexpr double kMarginRad = radians(6);
  const Vector2 furthest = centre.cwiseMax(Vector2(lens.width, lens.height) - centre);
  if (const auto corner = camera.unproject(centre + furthest))
    units.min_cosine = std::cos(std::acos(corner->z()) + kMarginRad);
  return units;
}

LearntRig::LearntRig(const StereoRig& calibrated, const RigVector& correction)
    : calibrated_(calibrated),
      units_{units_of(calibrated.cameras[kLeft]), units_of(calibrated.cameras[kRight])},
      rig_(calibrated) {
  correct(correction);
}

void LearntRig::correct_lens(std::size_t eye, const RigVector& correction) {
  Eigen::Matrix<double, 3 + kLensTerms, 1> change = decltype(change)::Zero();
  change.head<6>() = correction.segment<6>(kBothLenses);
  if (eye == kRight) {
    change.head<5>() += correction.segment<5>(kRightLens);
    change.tail<4>() = correction.segment<4>(kRightLens + 5);
  }
  CameraIntrinsics lens = calibrated_.cameras[eye].intrinsics();
  const double scale = focal_scale_[eye] = 1 + change[0];
  lens.fx *= scale;
  lens.fy *= scale;
  lens.cx += change[1];
  lens.cy += change[2];
  const auto factor = [&](int index) {
    return lens.distortion == Distortion::kRadialTangential ? std::pow(scale, kCoefficientPowers[index]) : 1;
  };
  for (int index = 0; index < std::ssize(lens.coefficients); ++index) {
    if (lens.coefficients[index] != 0) lens.coefficients[index] *= factor(index);
  }
  TermUnits& units = scaled_units_[eye] = units_[eye];
  const auto indices = term_indices(lens.distortion);
  for (int term = 0; term < kLensTerms; ++term) {
    const int index = indices[term];
    if (index < 0) continue;
    lens.coefficients[index] += term < 3 ? (units.radial.row(term) *= factor(index)).dot(change.segment<3>(3))
                                         : (units.decentring[term - 3] *= factor(index)) * change[3 + term];
  }
  rig_.cameras[eye] = calibrated_.cameras[eye].adjusted(lens, units.min_cosine);
}

void LearntRig::correct(const RigVector& correction) {
  const Vector3 turn = correction.segment<3>(kRightTurn);
  rig_.T_body_camera[kRight].rotation = calibrated_.T_body_camera[kRight].rotation * rotation_exp(turn);
  d_turn_ = rotation_left_jacobian(-turn);
  for (const std::size_t eye : {kLeft, kRight}) {
    correct_lens(eye, correction);
    R_camera_body_[eye] = rig_.T_body_camera[eye].rotation.conjugate().toRotationMatrix();
  }
  readout_s_ = correction[kReadout];
  right_delay_s_ = correction[kRightDelay];
}

StereoRig LearntRig::in_motion(const Vector6& twist) const {
  StereoRig moved = rig_;
  moved.T_body_camera[kRight] = motion_in(twist, right_delay_s_) * rig_.T_body_camera[kRight];
  return moved;
}

CAIRN_HOT std::optional<Ray> LearntRig::ray(std::size_t eye, const Pixel& pixel, const Vector6& twist) const {
  std::optional<Ray> still = make_ray(rig_, eye, pixel);
  if (!still) return still;
  // To first order, as in `project`.
  const double lag = lag_s(eye, pixel.y());
  const Matrix3 turn = Matrix3::Identity() + skew(twist.tail<3>() * lag);
  return Ray{turn * still->origin + twist.head<3>() * lag, (turn * still->direction).normalized(),
             still->to_pixels * turn.transpose()};
}

CAIRN_HOT std::optional<Vector2> LearntRig::project(std::size_t eye, const Vector3& seen, double inverse_range,
                                                    const Vector6& twist, double row, PixelSlopes* slopes) const {
  const double lag = lag_s(eye, row);
  const Vector3 flow = seen.cross(twist.tail<3>()) - inverse_range * twist.head<3>();
  const Vector3& origin = rig_.T_body_camera[eye].translation;
  const Vector3 point = R_camera_body_[eye] * (seen + lag * flow - inverse_range * origin);
  const Camera& camera = rig_.cameras[eye];
  if (slopes == nullptr) return camera.project(point);
  Matrix23 d_point;
  std::optional<Vector2> pixel = camera.project(point, &d_point);
  if (!pixel) return pixel;

  const Matrix23 d_body = d_point * R_camera_body_[eye];
  slopes->d_seen = d_body - d_body * skew(twist.tail<3>() * lag);
  slopes->d_inverse_range = -d_body * (origin + twist.head<3>() * lag);
  const CameraIntrinsics& lens = camera.intrinsics();
  // The focal length scales all but the optical axis. That is taken as calibrated: a derivative that followed the
  // learnt turn would differ from keyframe to keyframe, and so seem to show the focal length on a straight drive.
  const Vector3 axis = R_camera_body_[eye] * (calibrated_.T_body_camera[eye].rotation * Vector3::UnitZ());
  const Vector2 by_focal = lens.distortion == Distortion::kRadialTangential ? Vector2(d_point * axis * -axis.dot(point))
                                                                            : *pixel - Vector2(lens.cx, lens.cy);
  const TermSlopes by_terms = Vector2(lens.fx, lens.fy).asDiagonal() * term_slopes(lens, point);
  const TermUnits& units = scaled_units_[eye];
  const Vector2 speed = d_body * flow;
  auto& d_rig = slopes->d_rig;
  d_rig.setZero();
  d_rig.row(kBothLenses) = by_focal / focal_scale_[eye];
  d_rig(kBothLenses + 1, 0) = d_rig(kBothLenses + 2, 1) = 1;
  d_rig.middleRows<3>(kBothLenses + 3) = (by_terms.leftCols<3>() * units.radial).transpose();
  d_rig.row(kReadout) = speed * row_share(row);
  if (eye == kLeft) return pixel;
  d_rig.middleRows<5>(kRightLens) = d_rig.middleRows<5>(kBothLenses);
  d_rig.middleRows<4>(kRightLens + 5) = units.decentring.asDiagonal() * by_terms.rightCols<4>().transpose();
  d_rig.middleRows<3>(kRightTurn) = (d_point * skew(point) * d_turn_).transpose();
  d_rig.row(kRightDelay) = speed;
  return pixel;
}

Vector2 stereo_shift_px(const StereoRig& a, const StereoRig& b) {
  const auto in_right = [](const StereoRig& rig, const Vector2& pixel) {
    const Vector3 direction = rig.cameras[kLeft].unproject(pixel).value_or(Vector3::UnitZ());
    return rig.cameras[kRight].project(rig.T_left_right().rotation.conjugate() * direction).value_or(pixel);
  };
  const Vector2 along = a.T_left_right().translation.head<2>().normalized();
  Vector2 squares = Vector2::Zero();
  for (const double x : {0.2, 0.8}) {
    for (const double y : {0.2, 0.8}) {
      const Vector2 pixel(x * a.cameras[kLeft].width(), y * a.cameras[kLeft].height());
      const Vector2 shift = in_right(a, pixel) - in_right(b, pixel);
      squares += Vector2(along.x() * shift.y() - along.y() * shift.x(), along.dot(shift)).cwiseAbs2();
    }
  }
  return (squares / 4).cwiseSqrt();
}

}  // namespace cairn
