#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "core/geometry/camera.hpp"
#include "drivers/simulator/face_viewer.hpp"
#include "drivers/simulator/image_sensor.hpp"
#include "drivers/simulator/scene.hpp"
#include "drivers/simulator/tile.hpp"

namespace cairn {

/// What one exposure shows beside the fixed scene.
struct Passing {
  std::span<const Face> faces{};  ///< Of a moving solid, in its own frame.
  ShutterPoses poses{};           ///< Of the camera, in that frame.
  Headlamp headlamp{};            ///< In `world`.
  double extinction_per_m = 0;    ///< Dims what the headlamp shows.
};

/// Draws a scene through one lens, with motion blur and vignetting. It rasterises over each pixel's own ray, so the
/// distortion is exact and nothing is resampled. It keeps nothing of the scene, which may change between calls.
class Renderer {
 public:
  explicit Renderer(const CameraIntrinsics& lens);
  /// Shares the working memory of `other`, so the two must not render at the same time.
  Renderer(const CameraIntrinsics& lens, const Renderer& other) : Renderer(lens) { view_ = other.view_; }

  /// `light` has the lens's size. Where there is no face it is black. With a `band` it draws only those rows.
  void render(const Scene& scene, const ShutterPoses& poses, LightImage& light, const Passing& passing = {},
              std::optional<std::size_t> band = {});

  [[nodiscard]] std::size_t bands() const { return row_rays_.size(); }
  static double middle_row(std::size_t band) {
    return static_cast<double>(band * kTileSide) - 1 + (kTileSide - 1) / 2.0;
  }

 private:
  using RayBox = Eigen::AlignedBox2f;

  struct Candidate {
    const ViewedFace* face = nullptr;
    float most_inverse_depth = 0;
    std::uint32_t earlier = 0;  ///< In the same bin; 0 ends the list.
    bool fills_tile = false;
  };

  /// The faces that may show in one tile.
  struct Bin {
    RayBox rays;
    float hidden_below = 0;    ///< A face at a smaller inverse depth is behind one that fills the tile.
    std::uint32_t latest = 0;  ///< In `View::candidates`.
  };

  /// Of the image being drawn.
  struct View {
    std::vector<ViewedFace> faces;
    std::vector<Candidate> candidates;  ///< Of all bins, which would each grow to its worst view if it had its own.
  };

  void add_faces(std::span<const Face> faces, const FaceViewer& viewer);
  void add_to_bins(const ViewedFace& face, const RayBox& outline);
  void add_to_bin(const ViewedFace& face, Bin& bin);
  void shade_bins(const Lighting& lighting, LightImage& light) const;

  std::vector<RayTile> tiles_;
  std::vector<Bin> bins_;
  std::vector<RayBox> column_rays_;
  std::vector<RayBox> row_rays_;
  std::size_t first_band_ = 0;  ///< Of those that are being drawn,
  std::size_t end_band_ = 0;
  RayBox drawn_rays_;  ///< and their rays.
  std::shared_ptr<View> view_ = std::make_shared<View>();
};

}  // namespace cairn
