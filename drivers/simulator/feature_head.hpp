#pragma once

#include <optional>
#include <vector>

#include "core/geometry/stereo_rig.hpp"
#include "core/vision/image.hpp"
#include "drivers/simulator/projector.hpp"
#include "drivers/simulator/sensor_noise.hpp"
#include "drivers/simulator/slab.hpp"

namespace cairn {

/// A stereo head that lists points in place of images. The points lie on the scene's large faces, which also hide
/// them. They are made as the view needs them, and then stay for good, so a place seen again shows the same ones.
class FeatureHead {
 public:
  static constexpr std::size_t kMostListed = 500;

  /// Keeps a reference to `scenario`.
  FeatureHead(const Scenario& scenario, const StereoRig& rig, const SensorNoise& noise, std::uint64_t seed,
              std::optional<Slab> slab, bool has_projector = false);

  /// Overwrites `features`. The left eye sees them all.
  void capture(double time_s, std::vector<ListedFeature>& features);

 private:
  static constexpr int kCellColumns = 8;
  static constexpr int kCellRows = 6;

  struct Point {
    Vector3 position;  ///< In `world`, or in the slab's frame.
    Eigen::Vector3f normal;
    float reach_m = 0;  ///< From farther off it is too small to see.
    std::uint32_t id = 0;
    bool is_on_slab = false;
  };

  /// The left camera in the frame of the world, or of the slab.
  struct Viewpoint {
    Matrix3 R_camera_frame = Matrix3::Identity();
    Vector3 position = Vector3::Zero();
  };

  /// A face in view, as linear functions of a point in the left camera's frame.
  struct Screen {
    std::array<Eigen::Vector3f, 4> edges;  ///< All positive within its outline.
    Eigen::Vector3f plane;                 ///< 1 on it, and more behind it.
    Eigen::Vector3f normal;                ///< In its own frame.
    bool is_on_slab = false;
  };

  struct Sighted {
    std::uint32_t id = 0;
    Vector3 point;  ///< In the left camera's frame.
    Vector2 pixel;
  };

  void add_screens(std::span<const Face> faces, bool is_on_slab);
  void gather_nearby(const Pose& T_world_camera);
  void sight_points(bool has_slab);
  void drop_hidden();
  void fill_empty_cells();
  void sight_dots(const Pose& T_world_body);
  void add_point(const Vector2& pixel);
  [[nodiscard]] bool is_in_image(const Vector2& pixel) const;
  [[nodiscard]] ListedFeature measure(const Sighted& sighted);

  const Scenario& scenario_;
  StereoRig rig_;
  SensorNoise noise_;
  SeededRandom random_;
  std::optional<Slab> slab_;
  std::optional<Projector> projector_;
  Matrix3 R_right_left_;
  Vector3 left_in_right_;
  Vector2 widest_ray_ = Vector2::Zero();
  std::vector<Face> large_faces_;

  std::size_t points_made_ = 0;
  std::vector<Point> points_;
  std::vector<Point> nearby_;  ///< Those that may be in view from near `gathered_at_`.
  Pose gathered_at_;

  // Of the frame in hand.
  std::array<Viewpoint, 2> viewpoints_;  ///< Indexed by `is_on_slab`.
  std::vector<Screen> screens_;
  std::vector<Sighted> sighted_;
  std::vector<std::uint64_t> order_;  ///< The id of each of `sighted_`, with its index in the low half.
};

}  // namespace cairn
