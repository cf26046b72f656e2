#include "drivers/simulator/renderer.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "drivers/simulator/lens_inversion.hpp"

namespace cairn {
namespace {

std::array<float, 2> ray_as_floats(const Vector2& ray) {
  return {static_cast<float>(ray.x()), static_cast<float>(ray.y())};
}

/// The least and the most that `function` is over `rays` and the exposure.
std::pair<float, float> range_of(const MovingFunction& function, const Eigen::AlignedBox2f& rays) {
  const std::array<float, 2> centre{(rays.min().x() + rays.max().x()) / 2, (rays.min().y() + rays.max().y()) / 2};
  const float middle = function.middle.at(centre);
  const float spread = std::abs(function.middle.x) * (rays.max().x() - centre[0]) +
                       std::abs(function.middle.y) * (rays.max().y() - centre[1]) +
                       std::abs(function.change.at(centre)) / 2;
  return {middle - spread, middle + spread};
}

}  // namespace

Renderer::Renderer(const CameraIntrinsics& lens)
    : column_rays_(static_cast<std::size_t>((lens.width + 1) / kTileSide + 1)),
      row_rays_(static_cast<std::size_t>((lens.height + 1) / kTileSide + 1)) {
  tiles_.reserve(row_rays_.size() * column_rays_.size());
  for (std::size_t row = 0; row < row_rays_.size(); ++row) {
    for (std::size_t column = 0; column < column_rays_.size(); ++column) {
      const Vector2 first_pixel(static_cast<double>(column * kTileSide) - 1, static_cast<double>(row * kTileSide) - 1);
      const auto ray = [&](double x, double y) { return ray_of_pixel(lens, first_pixel + Vector2(x, y)); };
      RayTile& tile = tiles_.emplace_back();
      std::size_t pixel = 0;
      for (int y = 0; y < kTileSide; ++y) {
        for (int x = 0; x < kTileSide; ++x, ++pixel) {
          const Vector2 through = ray(x, y);
          tile.x[pixel] = static_cast<float>(through.x());
          tile.y[pixel] = static_cast<float>(through.y());
        }
      }
      constexpr double kMiddle = (kTileSide - 1) / 2.0;
      tile.centre = ray_as_floats(ray(kMiddle, kMiddle));
      tile.per_column = ray_as_floats(ray(kMiddle + 0.5, kMiddle) - ray(kMiddle - 0.5, kMiddle));
      tile.per_row = ray_as_floats(ray(kMiddle, kMiddle + 0.5) - ray(kMiddle, kMiddle - 0.5));

      RayBox& rays = bins_.emplace_back().rays;
      for (const int x : {-1, kTileSide}) {
        for (const int y : {-1, kTileSide}) rays.extend(ray(x, y).cast<float>());
      }
      column_rays_[column].extend(rays);
      row_rays_[row].extend(rays);
    }
  }
}

void Renderer::render(const Scene& scene, const ShutterPoses& poses, LightImage& light, const Passing& passing,
                      std::optional<std::size_t> band) {
  first_band_ = band.value_or(0);
  end_band_ = band ? *band + 1 : bands();
  drawn_rays_.setEmpty();
  for (std::size_t row = first_band_; row < end_band_; ++row) drawn_rays_.extend(row_rays_[row]);
  for (Bin& bin : bins_) {
    bin.hidden_below = 0;
    bin.latest = 0;
  }
  view_->candidates.resize(1);
  view_->faces.clear();
  view_->faces.reserve(scene.faces.size() + passing.faces.size());  // The bins point into it.
  const FaceViewer viewer(poses, scene.ambient_light);
  add_faces(scene.faces, viewer);
  add_faces(passing.faces, FaceViewer(passing.poses, scene.ambient_light));
  Lighting lighting{{}, viewer.view(passing.headlamp, passing.extinction_per_m)};
  for (const Lamp& lamp : scene.lamps) lighting.lamps.push_back(viewer.view(lamp));
  shade_bins(lighting, light);
}

void Renderer::add_faces(std::span<const Face> faces, const FaceViewer& viewer) {
  for (const Face& face : faces) {
    const RayBox outline = viewer.outline(face);
    if (!outline.isEmpty() && outline.intersects(drawn_rays_))
      add_to_bins(view_->faces.emplace_back(viewer.view(face)), outline);
  }
}

void Renderer::add_to_bins(const ViewedFace& face, const RayBox& outline) {
  const auto first_column = std::ranges::partition_point(
      column_rays_, [&](const RayBox& rays) { return rays.max().x() < outline.min().x(); });
  const auto end_row = row_rays_.begin() + static_cast<std::ptrdiff_t>(end_band_);
  const auto first_row = std::partition_point(row_rays_.begin() + static_cast<std::ptrdiff_t>(first_band_), end_row,
                                              [&](const RayBox& rays) { return rays.max().y() < outline.min().y(); });
  for (auto row = first_row; row != end_row && row->min().y() <= outline.max().y(); ++row) {
    auto bin =
        bins_.begin() + (row - row_rays_.begin()) * std::ssize(column_rays_) + (first_column - column_rays_.begin());
    for (auto column = first_column; column != column_rays_.end() && column->min().x() <= outline.max().x();
         ++column, ++bin) {
      if (bin->rays.intersects(outline)) add_to_bin(face, *bin);
    }
  }
}

void Renderer::add_to_bin(const ViewedFace& face, Bin& bin) {
  bool fills_tile = true;
  for (const MovingFunction& edge : face.edges) {
    const auto [least, most] = range_of(edge, bin.rays);
    if (most < 0) return;
    fills_tile = fills_tile && least > 0;
  }
  const auto [least, most] = range_of(face.inverse_depth, bin.rays);
  const float nearest = std::min(most, face.most_inverse_depth);
  if (nearest < bin.hidden_below) return;
  if (fills_tile) bin.hidden_below = std::max(bin.hidden_below, std::min(least, nearest));
  view_->candidates.push_back({&face, nearest, bin.latest, fills_tile});
  bin.latest = static_cast<std::uint32_t>(view_->candidates.size() - 1);
}

void Renderer::shade_bins(const Lighting& lighting, LightImage& light) const {
  std::vector<const ViewedFace*> visible;
  std::array<float, kTilePixels> shaded{};
  for (std::size_t index = first_band_ * column_rays_.size(); index < end_band_ * column_rays_.size(); ++index) {
    visible.clear();
    bool filled = false;
    for (std::uint32_t at = bins_[index].latest; at != 0; at = view_->candidates[at].earlier) {
      const Candidate& candidate = view_->candidates[at];
      if (candidate.most_inverse_depth < bins_[index].hidden_below) continue;
      filled = candidate.fills_tile && visible.empty();
      visible.push_back(candidate.face);
    }
    std::ranges::reverse(visible);
    shade_tile(tiles_[index], visible, filled, lighting, shaded);
    const int left = static_cast<int>(index % column_rays_.size()) * kTileSide - 1;
    const int top = static_cast<int>(index / column_rays_.size()) * kTileSide - 1;
    for (int y = 0; y < kTileSide; ++y) {
      std::memcpy(light.row(top + y) + left, shaded.data() + y * kTileSide, kTileSide * sizeof(float));
    }
  }
}

}  // namespace cairn
