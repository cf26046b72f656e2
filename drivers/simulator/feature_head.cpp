#include "drivers/simulator/feature_head.hpp"

#include <algorithm>

#include "drivers/simulator/lens_inversion.hpp"

namespace cairn {
namespace {

constexpr double kLeastFaceM2 = 0.5;
constexpr int kLeastInCell = 7;
constexpr double kMarginPx = 6;  // Whether a point is listed must not depend on its noise, which would bias it.
constexpr double kNearestFeatureM = 0.15;
constexpr double kReachOverFirstRange = 2;
constexpr double kGatherEveryM = 0.25;
constexpr double kGatherEveryRad = radians(12);

double area_m2(const Face& face) {
  const std::array<Vector3, 4>& corners = face.corners;
  return (corners[2] - corners[0]).cross(corners[face.corner_count == 4 ? 3 : 0] - corners[1]).norm() / 2;
}

/// One to one, and the order of the results says nothing of when or where the points were made.
std::uint32_t id_of(std::size_t index) {
  auto bits = static_cast<std::uint32_t>(index + 1);
  bits = (bits ^ (bits >> 16U)) * 0x7FEB352DU;
  bits = (bits ^ (bits >> 15U)) * 0x846CA68BU;
  return bits ^ (bits >> 16U);
}

}  // namespace

FeatureHead::FeatureHead(const Scenario& scenario, const StereoRig& rig, const SensorNoise& noise, std::uint64_t seed,
                         std::optional<Slab> slab, bool has_projector)
    : scenario_(scenario),
      rig_(rig),
      noise_(noise),
      random_(seed, RandomStream::kFeatures),
      slab_(std::move(slab)),
      R_right_left_(rig.T_left_right().inverse().rotation),
      left_in_right_(rig.T_left_right().inverse().translation) {
  const CameraIntrinsics& lens = rig.cameras[kLeft].intrinsics();
  for (const int x : {0, lens.width}) {
    for (const int y : {0, lens.height}) widest_ray_ = widest_ray_.cwiseMax(ray_of_pixel(lens, {x, y}).cwiseAbs());
  }
  if (has_projector) projector_.emplace(rig, kMostListed, seed);
  for (const Face& face : scenario.scene.faces) {
    if (area_m2(face) >= kLeastFaceM2) large_faces_.push_back(face);
  }
}

void FeatureHead::capture(double time_s, std::vector<ListedFeature>& features) {
  const auto viewpoint = [](const Pose& pose) {
    return Viewpoint{pose.rotation.conjugate().toRotationMatrix(), pose.translation};
  };
  const Pose T_world_camera = scenario_.T_world_body(time_s) * rig_.T_body_camera[kLeft];
  viewpoints_[0] = viewpoint(T_world_camera);
  screens_.clear();
  add_screens(large_faces_, false);
  const bool has_slab = slab_ && slab_->is_passing(time_s);
  if (has_slab) {
    viewpoints_[1] = viewpoint(slab_->T_world_slab(T_world_camera, time_s).inverse() * T_world_camera);
    add_screens(slab_->faces(), true);
  }
  if ((T_world_camera.translation - gathered_at_.translation).norm() > kGatherEveryM ||
      T_world_camera.rotation.angularDistance(gathered_at_.rotation) > kGatherEveryRad) {
    gather_nearby(T_world_camera);
  }
  sight_points(has_slab);
  drop_hidden();
  fill_empty_cells();
  sight_dots(scenario_.T_world_body(time_s));
  order_.clear();
  for (std::size_t index = 0; index < sighted_.size(); ++index) {
    order_.push_back(std::uint64_t{sighted_[index].id} << 32U | index);
  }
  std::ranges::sort(order_);
  features.resize(std::min(order_.size(), kMostListed));
  for (std::size_t index = 0; index < features.size(); ++index) {
    features[index] = measure(sighted_[static_cast<std::uint32_t>(order_[index])]);
  }
}

void FeatureHead::add_screens(std::span<const Face> faces, bool is_on_slab) {
  const Viewpoint& from = viewpoints_[is_on_slab ? 1 : 0];
  for (const Face& face : faces) {
    const double distance_m = face.normal.dot(face.corners[0] - from.position);
    if (distance_m > -1e-4) continue;
    std::array<Vector3, 4> corners;
    Eigen::Array4d inside = Eigen::Array4d::Constant(-1);  // The most that it is within each side of the view.
    for (std::size_t index = 0; index < corners.size(); ++index) {
      const Vector3& corner = corners[index] =
          from.R_camera_frame * (face.corners[index % face.corner_count] - from.position);
      const Vector2 half = widest_ray_ * corner.z();
      inside = inside.max(
          Eigen::Array4d(half.x() - corner.x(), half.x() + corner.x(), half.y() - corner.y(), half.y() + corner.y()));
    }
    if (inside.minCoeff() < 0) continue;
    Screen& screen = screens_.emplace_back();
    for (std::size_t edge = 0; edge < corners.size(); ++edge) {
      screen.edges[edge] = corners[(edge + 1) % face.corner_count].cross(corners[edge]).cast<float>();
    }
    screen.plane = (from.R_camera_frame * face.normal / distance_m).cast<float>();
    screen.normal = face.normal.cast<float>();
    screen.is_on_slab = is_on_slab;
  }
}

void FeatureHead::gather_nearby(const Pose& T_world_camera) {
  gathered_at_ = T_world_camera;
  const Vector3 axis = T_world_camera.rotation * Vector3::UnitZ();
  const double cone_rad = std::atan(widest_ray_.norm()) + kGatherEveryRad;
  const double cosine = std::cos(cone_rad);
  const double sine = std::sin(cone_rad);
  nearby_.clear();
  for (const Point& point : points_) {
    if (!point.is_on_slab) {
      const Vector3 offset = point.position - T_world_camera.translation;
      const double reach_m = point.reach_m + kGatherEveryM;
      if (offset.squaredNorm() > reach_m * reach_m) continue;
      const double outside_cone_m = offset.cross(axis).norm() * cosine - offset.dot(axis) * sine;
      if (outside_cone_m > kGatherEveryM) continue;
    }
    nearby_.push_back(point);
  }
  if (scenario_.never_returns) points_ = nearby_;
}

void FeatureHead::sight_points(bool has_slab) {
  const CameraIntrinsics& lens = rig_.cameras[kLeft].intrinsics();
  sighted_.clear();
  for (const Point& point : nearby_) {
    if (point.is_on_slab && !has_slab) continue;
    const Viewpoint& from = viewpoints_[point.is_on_slab ? 1 : 0];
    const Vector3 offset = point.position - from.position;
    const Vector3 seen = from.R_camera_frame * offset;
    // One test for all, as a branch for each would mostly be guessed wrong.
    const double slack =
        std::min({seen.z() - kNearestFeatureM, widest_ray_.x() * seen.z() - std::abs(seen.x()),
                  widest_ray_.y() * seen.z() - std::abs(seen.y()), point.reach_m * point.reach_m - offset.squaredNorm(),
                  -offset.dot(point.normal.cast<double>())});
    if (slack < 0) continue;
    const Vector2 pixel = pixel_of_ray(lens, seen.x() / seen.z(), seen.y() / seen.z());
    if (is_in_image(pixel)) sighted_.push_back({point.id, seen, pixel});
  }
}

void FeatureHead::drop_hidden() {
  constexpr float kBehind = 1.002F;  // A point's own face must not hide it.
  const auto count = static_cast<Eigen::Index>(sighted_.size());
  Eigen::ArrayX3f points(count, 3);
  for (Eigen::Index row = 0; row < count; ++row) {
    points.row(row) = sighted_[static_cast<std::size_t>(row)].point.cast<float>();
  }
  const auto along = [&](const Eigen::Vector3f& weights) {
    return points.col(0) * weights.x() + points.col(1) * weights.y() + points.col(2) * weights.z();
  };
  Eigen::ArrayXf hidden = Eigen::ArrayXf::Constant(count, -1);
  for (const auto& [edges, plane, normal, is_on_slab] : screens_) {
    hidden = hidden.max(
        (along(plane) - kBehind).min(along(edges[0]).min(along(edges[1])).min(along(edges[2]).min(along(edges[3])))));
  }
  std::size_t kept = 0;
  for (Eigen::Index row = 0; row < count; ++row) {
    if (hidden[row] <= 0) sighted_[kept++] = sighted_[static_cast<std::size_t>(row)];
  }
  sighted_.resize(kept);
}

void FeatureHead::fill_empty_cells() {
  const Camera& camera = rig_.cameras[kLeft];
  const Eigen::Array2d cell((camera.width() - 1 - 2 * kMarginPx) / kCellColumns,
                            (camera.height() - 1 - 2 * kMarginPx) / kCellRows);
  Eigen::Array<int, kCellColumns + 1, kCellRows + 1> counts = decltype(counts)::Zero();
  for (const Sighted& sighted : sighted_) {
    const Eigen::Array2i at = ((sighted.pixel.array() - kMarginPx) / cell).cast<int>();
    ++counts(at.x(), at.y());
  }
  for (int row = 0; row < kCellRows; ++row) {
    for (int column = 0; column < kCellColumns; ++column) {
      for (int count = counts(column, row); count < kLeastInCell; ++count) {
        const Eigen::Array2d at{random_.uniform(column, column + 1), random_.uniform(row, row + 1)};
        add_point(at * cell + kMarginPx);
      }
    }
  }
}

void FeatureHead::sight_dots(const Pose& T_world_body) {
  constexpr std::size_t kFirstDot = std::size_t{1} << 31U;
  if (!projector_) return;
  std::erase_if(sighted_, [](const Sighted& sighted) { return sighted.id % 100 >= 100 * Projector::kSceneShare; });
  for (const auto& [index, position] : projector_->cast(large_faces_, T_world_body)) {
    const Vector3 seen = rig_.T_body_camera[kLeft].inverse() * position;
    const Vector2 pixel = pixel_of_ray(rig_.cameras[kLeft].intrinsics(), seen.x() / seen.z(), seen.y() / seen.z());
    if (is_in_image(pixel)) sighted_.push_back({id_of(kFirstDot + index), seen, pixel});
  }
}

void FeatureHead::add_point(const Vector2& pixel) {
  const Vector3 ray = ray_of_pixel(rig_.cameras[kLeft].intrinsics(), pixel).homogeneous();
  const Eigen::Vector3f short_ray = ray.cast<float>();
  const Screen* nearest = nullptr;
  float inverse_depth = 0;
  for (const Screen& screen : screens_) {
    const auto is_inside = [&](const Eigen::Vector3f& edge) { return edge.dot(short_ray) > 0; };
    if (screen.plane.dot(short_ray) > inverse_depth && std::ranges::all_of(screen.edges, is_inside)) {
      nearest = &screen;
      inverse_depth = screen.plane.dot(short_ray);
    }
  }
  if (nearest == nullptr || inverse_depth * kNearestFeatureM > 1) return;
  const Vector3 seen = ray / inverse_depth;
  const Viewpoint& from = viewpoints_[nearest->is_on_slab ? 1 : 0];
  const Point point{from.position + from.R_camera_frame.transpose() * seen, nearest->normal,
                    static_cast<float>(kReachOverFirstRange * seen.norm()), id_of(points_made_++), nearest->is_on_slab};
  points_.push_back(point);
  nearby_.push_back(point);
  sighted_.push_back({point.id, seen, pixel});
}

bool FeatureHead::is_in_image(const Vector2& pixel) const {
  const Camera& camera = rig_.cameras[kLeft];
  return std::min({pixel.x(), pixel.y(), camera.width() - 1 - pixel.x(), camera.height() - 1 - pixel.y()}) >= kMarginPx;
}

ListedFeature FeatureHead::measure(const Sighted& sighted) {
  const Vector3 in_right = R_right_left_ * sighted.point + left_in_right_;
  const Vector2 right =
      pixel_of_ray(rig_.cameras[kRight].intrinsics(), in_right.x() / in_right.z(), in_right.y() / in_right.z());
  const Vector3 error = random_.normal_vector().cwiseProduct(Vector3(noise_.u_px, noise_.v_px, noise_.disparity_px));
  const auto shifted = [&](const Vector2& pixel, double further_px) {
    return std::array{static_cast<float>(pixel.x() + error.x() + further_px),
                      static_cast<float>(pixel.y() + error.y())};
  };
  return {sighted.id, {shifted(sighted.pixel, 0), shifted(right, error.z())}, {true, is_in_image(right)}};
}

}  // namespace cairn
