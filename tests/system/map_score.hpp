#pragma once

#include <map>

#include "drivers/simulator/simulator.hpp"
#include "tests/support/ray_casting.hpp"
#include "tests/system/driving_score.hpp"
#include "tools/cli/dense_map.hpp"

namespace cairn {

/// A mission's dense map against the faces of the scene that it was made in.
class MapScore {
 public:
  /// Of a robot that was driven, `true_pose` gives the poses.
  MapScore(const std::filesystem::path& mission, const Simulator& simulator, std::function<Pose(TimeNs)> true_pose = {})
      : simulator_(simulator), reader_(mission), map_(reader_, mission) {
    if (!true_pose) true_pose = [&](TimeNs time) { return simulator.true_pose(time); };
    // As for the ATE, the path is laid over the true one.
    std::vector<double> ours;
    std::vector<double> theirs;
    for_each_stored_pose(reader_, "body", [&](TimeNs time, const Pose& pose) {
      const Vector3 truth = true_pose(time).translation;
      ours.insert(ours.end(), pose.translation.begin(), pose.translation.end());
      theirs.insert(theirs.end(), truth.begin(), truth.end());
      if (ours.size() % 30 == 0) cameras_.push_back(true_pose(time) * rig().T_body_camera[kLeft]);
    });
    const auto as_matrix = [](std::vector<double>& values) {
      return Eigen::MatrixXd::Map(values.data(), 3, std::ssize(values) / 3);
    };
    const Eigen::Matrix4d fit = Eigen::umeyama(as_matrix(ours), as_matrix(theirs), false);
    T_world_map_ = {Quaternion(Matrix3(fit.topLeftCorner<3, 3>())), fit.topRightCorner<3, 1>()};

    for (const Face& face : simulator.scene().faces) {
      const Eigen::AlignedBox3d box = box_of(face);
      const VoxelIndex low = square_of(box.min().array() - 0.15);
      for_each_index(low, square_of(box.max().array() + 0.15), [&](const VoxelIndex& at) {
        squares_[{at.x(), at.y()}].faces.push_back(face);
      });
    }
    const VoxelGrid lattice(static_cast<float>(map_.settings().cell_m));
    for (const Surface& surface : map_.points()) {
      cells_.push_back(T_world_map_ * Vector3(lattice.centre_of(lattice.voxel_of(surface.position)).cast<double>()));
      cubes_.emplace(key_of(cells_.back(), kNearM), cells_.back());
    }
  }

  [[nodiscard]] std::size_t occupied() const { return cells_.size(); }

  /// The share of the occupied cells within `radius_m` of the start whose centres are within 10 cm of a face.
  double accuracy(double radius_m = INFINITY) {
    double count = 0;
    double near = 0;
    for (const Vector3& cell : cells_) {
      if (cell.norm() > radius_m) continue;
      ++count;
      near += distance_m(cell) <= kNearM ? 1 : 0;
    }
    return near / count;
  }

  /// Of the 5 cm cubes of surface that the left eye saw from within 3 m, the share with an occupied cell within 10 cm.
  double coverage(float least_contrast) {
    std::map<Key, Vector3> seen;
    for (const Pose& camera : cameras_) {
      Scene near;
      std::ranges::copy_if(simulator_.scene().faces, std::back_inserter(near.faces), [&](const Face& face) {
        return box_of(face).exteriorDistance(camera.translation) < 3 &&
               face.normal.dot(camera.translation - face.corners[0]) > 0;
      });
      for_each_index({0, 0, 0}, {39, 29, 0}, [&](const VoxelIndex& at) {
        const Vector3 ray =
            camera.rotation * rig().cameras[kLeft].unproject({16 * at.x() + 8, 16 * at.y() + 8}).value();
        const Hit hit = cast_ray(near, camera.translation, ray);
        const Vector3 point = camera.translation + hit.range * ray;
        if (hit.range < 3 && hit.face->material.chip_contrast >= least_contrast)
          seen.emplace(key_of(point, 0.05), point);
      });
    }
    double mapped = 0;
    for (const auto& entry : seen) {
      const Vector3& point = entry.second;
      const Key middle = key_of(point, kNearM);
      bool is_mapped = false;
      for_each_index({-1, -1, -1}, {1, 1, 1}, [&](const VoxelIndex& step) {
        const auto [first, end] =
            cubes_.equal_range({middle[0] + step.x(), middle[1] + step.y(), middle[2] + step.z()});
        is_mapped |= std::any_of(first, end, [&](const auto& cell) { return (cell.second - point).norm() <= kNearM; });
      });
      mapped += is_mapped ? 1 : 0;
    }
    return mapped / static_cast<double>(seen.size());
  }

  struct Driving {
    int drivable = 0;
    int hazards = 0;        ///< Among those,
    int touches = 0;        ///< as are these, at which the simulated robot cannot turn about.
    double path_share = 0;  ///< Of the robot's own poses, those on clear ground.
    double path_drivable_share = 0;
    double path_blocked_share = 0;
  };

  Driving driving() {
    const TerrainMap map = map_.terrain();
    const double cell_m = map.settings.cell_m;
    const TrueGround truth(simulator_.scene());
    Driving result;
    for_each_index({0, 0, 0}, {map.cells.width - 1, map.cells.height - 1, 0}, [&](const VoxelIndex& at) {
      const TerrainCell& cell = map.cells(at.x(), at.y());
      if (cell.footing != Footing::kDrivable) return;
      ++result.drivable;
      const Vector2 place = map.corner_m + Vector2(at.x() + 0.5, at.y() + 0.5) * cell_m;
      const Vector3 ground =
          T_world_map_ * (map_.R_level_map().conjugate() * Vector3(place.x(), place.y(), cell.ground_m));
      result.hazards += is_hazard(ground, map.settings) ? 1 : 0;
      TrueGround::Stance stance = truth.stand(ground.head<2>(), 0, {.translation = ground});
      bool touches = false;
      for (int heading_deg = 0; heading_deg < 180; heading_deg += 20) {
        stance = truth.stand(ground.head<2>(), radians(heading_deg), stance.T_world_ground);
        touches |= stance.trouble != TrueGround::Trouble::kNone;
      }
      result.touches += touches ? 1 : 0;
    });
    std::vector<Vector3> path;
    for (const Stretch& stretch : map.path) path.insert(path.end(), stretch.points.begin(), stretch.points.end());
    const double share = 1.0 / static_cast<double>(path.size());
    for (const Vector3& position : path) {
      const Eigen::Vector2i at = ((position.head<2>() - map.corner_m) / cell_m).cast<int>();
      const TerrainCell& cell = map.cells(at.x(), at.y());
      result.path_drivable_share += cell.footing == Footing::kDrivable ? share : 0;
      result.path_share += cell.is_clear() ? share : 0;
      result.path_blocked_share += !cell.is_clear() && cell.footing != Footing::kUnknown ? share : 0;
    }
    return result;
  }

  struct FloorShares {
    double clear = 0;
    double drivable = 0;
  };

  /// Of the floor that the robot can truly reach; and with `within_m`, that the left eye had in its image from so near.
  FloorShares floor(double within_m, double spare_m = 0) {
    std::vector<Vector3> points = reachable_floor(simulator_.scene(), spare_m);
    std::erase_if(points, [&](const Vector3& point) {
      return std::isfinite(within_m) && std::ranges::none_of(cameras_, [&](const Pose& camera) {
               const Vector3 ray = point - camera.translation;
               const auto pixel =
                   ray.norm() < within_m ? rig().cameras[kLeft].project(camera.inverse() * point) : std::nullopt;
               return pixel && rig().cameras[kLeft].contains(pixel->cast<float>(), 0) &&
                      cast_ray(simulator_.scene(), camera.translation, ray).range > 0.9;
             });
    });
    std::map<TileKey, Terrain> tiles;
    map_.for_each_tile([&](const TileKey& key, const Terrain& terrain) { tiles[key] = terrain; });
    FloorShares shares;
    for (const Vector3& point : points) {
      const Vector3 place = map_.R_level_map() * (T_world_map_.inverse() * point);
      const Key cell = key_of(place, map_.settings().cell_m);
      const Key tile = key_of(place, map_.settings().cell_m * TileKey::kCells);
      for (const Plane<TerrainCell>& floor : tiles[{0, tile[0], tile[1]}]) {
        const TerrainCell& found = floor(cell[0] - tile[0] * TileKey::kCells, cell[1] - tile[1] * TileKey::kCells);
        if (!found.is_clear() || std::abs(found.ground_m - place.z()) > 0.2) continue;
        shares.clear += 1.0 / static_cast<double>(points.size());
        shares.drivable += found.footing == Footing::kDrivable ? 1.0 / static_cast<double>(points.size()) : 0;
      }
    }
    return shares;
  }

 private:
  using Key = std::array<int, 3>;
  static constexpr double kNearM = 0.1;

  static Key key_of(const Vector3& point, double side_m) {
    const Eigen::Array3i at = (point / side_m).array().floor().cast<int>();
    return {at.x(), at.y(), at.z()};
  }

  static VoxelIndex square_of(const Vector3& point) { return {key_of(point, 0.25)[0], key_of(point, 0.25)[1], 0}; }

  static Eigen::AlignedBox3d box_of(const Face& face) {
    Eigen::AlignedBox3d box;
    for (const Vector3& corner : face.corners) box.extend(corner);
    return box;
  }

  [[nodiscard]] const StereoRig& rig() const { return simulator_.description().rig; }
  const Scene& around(const Vector3& point) { return squares_[{square_of(point).x(), square_of(point).y()}]; }

  /// Exact up to 15 cm.
  double distance_m(const Vector3& point) {
    double least = INFINITY;
    for (const Face& face : around(point).faces) {
      bool is_over = true;
      for (std::size_t i = 0; i < face.corner_count; ++i) {
        const Vector3 edge = face.corners[(i + 1) % face.corner_count] - face.corners[i];
        const Vector3 offset = point - face.corners[i];
        is_over &= edge.cross(offset).dot(face.normal) >= 0;
        least = std::min(least, (offset - edge * std::clamp(offset.dot(edge) / edge.squaredNorm(), 0.0, 1.0)).norm());
      }
      if (is_over) least = std::min(least, std::abs(face.normal.dot(point - face.corners[0])));
    }
    return least;
  }

  /// Whether the cell is inside a solid, has a wall in it, or anywhere has its true top over a step from `ground`.
  bool is_hazard(const Vector3& ground, const MapSettings& settings) {
    const Vector3 up = Vector3::UnitZ();
    const Vector3 roof = ground + up * settings.robot_height_m;
    bool is_found = cast_ray(around(ground), roof, up).normal.z() > 0;
    for_each_index({-1, -1, 0}, {1, 1, 0}, [&](const VoxelIndex& at) {
      const double below_m =
          cast_ray(around(ground), roof + at.cast<double>().matrix() * settings.cell_m / 2, -up).range;
      is_found |= std::abs(below_m - settings.robot_height_m) > settings.step_m;
    });
    return is_found ||
           distance_m(ground + up * (settings.step_m + settings.robot_height_m) / 2) < settings.cell_m * 0.71;
  }

  const Simulator& simulator_;
  MissionReader reader_;
  DenseMap map_;
  Pose T_world_map_;
  std::vector<Pose> cameras_;  ///< At every tenth frame.
  std::map<std::pair<int, int>, Scene> squares_;
  std::vector<Vector3> cells_;
  std::multimap<Key, Vector3> cubes_;
};

}  // namespace cairn
