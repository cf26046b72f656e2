#include "tools/cli/map_files.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/image_codecs.hpp"
#include "tools/cli/map_pen.hpp"

namespace cairn {
namespace {

using namespace drawing;

/// Gives each pixel of the first `width` columns the colour that `shade` has for its cell and place.
template <typename Shader>
void paint_cells(const TerrainMap& map, const View& view, int width, Pixels& pixels, const Shader& shade) {
  const View to_map = view.inverse();
  for (int y = 0; y < pixels.height; ++y) {
    for (int x = 0; x < width; ++x) {
      const Vector2 place = to_map * Vector2(x + 0.5, y + 0.5);
      const Eigen::Array2i at = ((place - map.corner_m) / map.settings.cell_m).array().floor().cast<int>();
      pixels(x, y) = shade(map.cells.contains(at.x(), at.y()) ? map.cells(at.x(), at.y()) : TerrainCell{}, place);
    }
  }
}

Vector2 size_m(const TerrainMap& map) { return Vector2(map.cells.width, map.cells.height) * map.settings.cell_m; }

/// As the console has it.
View x_up(const TerrainMap& map, double px_per_m, const Vector2& middle_px) {
  View view = View::Identity();
  view.linear() << 0, -px_per_m, -px_per_m, 0;
  view.translation() = middle_px - view.linear() * (map.corner_m + size_m(map) / 2);
  return view;
}

std::uint32_t shade_of(const TerrainCell& cell, const Vector2& /*place*/) {
  const auto footing = std::min(static_cast<std::size_t>(cell.footing), kShades.size() - 1);
  return (cell.is_driven && cell.footing == Footing::kDrivable ? kShades.back() : kShades[footing]).colour;
}

/// Paints the surfaces that a camera sees, far ones first, into a box of `pixels`.
void paint_surfaces(std::vector<Surface> points, const Pose& T_level_eye, float focal_px, float cell_m,
                    const Eigen::AlignedBox2i& box, Pixels& pixels) {
  const Pose T_eye_level = T_level_eye.inverse();
  for (Surface& point : points) point.position = (T_eye_level * Vector3(point.position.cast<double>())).cast<float>();
  std::erase_if(points, [&](const Surface& point) { return point.position.z() < 10 * cell_m; });
  std::ranges::sort(points, std::greater(), [](const Surface& point) { return point.position.z(); });
  for (const Surface& point : points) {
    const float px_per_m = focal_px / point.position.z();
    const Eigen::Array2f middle = point.position.head<2>() * px_per_m + box.center().cast<float>();
    const float half = std::max(0.6F * cell_m * px_per_m, 0.5F);
    const Eigen::Array2i low = (middle - half).cast<int>().max(box.min().array());
    const Eigen::Array2i end = (middle + half).cast<int>().min(box.max().array());
    const Eigen::Array3i level = ((point.colour.array() / 255).pow(0.7F) * 255).cast<int>();
    for (int y = low.y(); y < end.y(); ++y) {
      for (int x = low.x(); x < end.x(); ++x)
        pixels(x, y) = static_cast<std::uint32_t>(level.x() << 16 | level.y() << 8 | level.z());
    }
  }
}

/// Fills the right half of `pixels`: above with the whole from a height, and below with the view from the start.
void paint_views(const DenseMap& dense, const TerrainMap& map, Pixels& pixels) {
  const auto cell_m = static_cast<float>(map.settings.cell_m);
  std::vector<Surface> points = dense.points();
  for (Surface& point : points) point.position = dense.R_level_map().cast<float>() * point.position;
  const auto looking = [&](double aside_deg, double down_deg) -> Quaternion {
    return rotation_exp({0, 0, map.start_heading_rad + radians(aside_deg)}) * rotation_exp({0, radians(down_deg), 0}) *
           forward_looking_camera().rotation;
  };
  const Eigen::Vector2i corner(pixels.width / 2, pixels.height * 11 / 20);
  const MapId shown = *dense.maps().begin();
  const Eigen::AlignedBox2d panel =
      map.panels.contains(shown) ? map.panels.at(shown) : Eigen::AlignedBox2d(Vector2::Zero());
  const Vector3 start = map.path.empty() || map.path.front().map != shown ? Vector3::Zero() : map.start();
  paint_surfaces(points, {looking(0, degrees(map.start_dip_rad)), start + Vector3(0, 0, 4 * cell_m)},
                 0.5F * static_cast<float>(corner.x()), cell_m, {corner, Eigen::Vector2i(pixels.width, pixels.height)},
                 pixels);

  double roof_m = start.z();
  for (const Stretch& stretch : map.path) {
    for (const Vector3& position : stretch.points) roof_m = std::max(roof_m, position.z());
  }
  std::erase_if(points, [&](const Surface& point) { return point.position.z() > roof_m + 40 * cell_m; });
  const double away_m = 1.5 * panel.sizes().maxCoeff();
  const Vector2 middle = panel.center();
  const Quaternion attitude = looking(panel.sizes().x() > 1.5 * panel.sizes().y() ? 70 : 20, 32);
  paint_surfaces(std::move(points),
                 {attitude, Vector3(middle.x(), middle.y(), start.z()) - attitude * Vector3(0, 0, away_m)},
                 1.2F * static_cast<float>(corner.x()), cell_m,
                 {Eigen::Vector2i(corner.x(), 0), Eigen::Vector2i(pixels.width, corner.y() - 4)}, pixels);
}

}  // namespace

RescuePicture draw_rescue_map(const TerrainMap& map) {
  constexpr int kLongestSidePx = 32767;
  constexpr double kWantedSidePx = 1600;
  const double cell_m = map.settings.cell_m;
  // Sizes are in these, which is a cell.
  const int unit =
      std::clamp(static_cast<int>(std::ceil(kWantedSidePx / std::max(map.cells.width, map.cells.height))), 1, 4);
  const double type_px = std::max(12, 5 * unit);
  const Matrix2 turn =
      Eigen::Rotation2Dd(radians(90) * (1 - std::round(map.start_heading_rad / radians(90)))).matrix().array().round();
  View view = View::Identity();
  view.linear() = Vector2(1, -1).asDiagonal() * turn * unit / cell_m;
  const Eigen::Array2i drawn = (view.linear() * size_m(map)).array().abs().round().cast<int>();
  const int margin = 5 * static_cast<int>(type_px);
  const int head = static_cast<int>(1.3 * type_px * static_cast<double>(map.captions.size()));
  const int aside = std::max(margin, static_cast<int>(31 * type_px) - drawn.x() / 2);
  const Eigen::Array2i size = drawn + Eigen::Array2i(2 * aside, 2 * margin + head);
  if (size.maxCoeff() > kLongestSidePx) {
    throw InputError("geotiff", fmt::format("the map is over {} cells long", kLongestSidePx),
                     "export it as dem or ros-map");
  }
  view.translation() = Vector2(size.x(), size.y() + head) / 2 - view.linear() * (map.corner_m + size_m(map) / 2);

  RescuePicture picture{{size.x(), size.y()}, view.inverse().affine()};
  paint_cells(map, view, size.x(), picture.pixels, [&](const TerrainCell& cell, const Vector2& place) -> std::uint32_t {
    if (cell.footing == Footing::kUnknown) return kUnexplored[place.array().floor().cast<int>().sum() & 1];
    if (!cell.is_clear()) return kWall;
    const Eigen::Array2d past_line_m = place.array() - (place.array() * 2).floor() / 2;
    return cell_m < 0.15 && past_line_m.minCoeff() < cell_m / unit ? 0xBEBEBF : kWhite;
  });
  Pen pen(picture.pixels);
  pen.stretches(kBlind, type_px / 2, map.blind, view);
  pen.route(map, view, type_px / 7);
  pen.marks(map, view, type_px, size.x());
  pen.text(kScale, type_px, Vector2(1, 1.5) * type_px, "Mission " + map.title);
  pen.captions(map, view, type_px, Vector2(1, 2.9) * type_px);

  Vector2 at(type_px, size.y() - 1.2 * type_px);
  const auto name = [&](const char* words) {
    pen.text(kInk, type_px, at + type_px * Vector2(1.4, 0.36), words);
    at.x() += 2.4 * type_px + pen.width_of(words, type_px);
  };
  for (const auto& [kind, words] : {std::pair(v1::MARKER_KIND_VICTIM, "victim"),
                                    {v1::MARKER_KIND_HAZARD, "hazard"},
                                    {v1::MARKER_KIND_NOTE, "note"}}) {
    pen.badge(kind, at + Vector2(type_px / 2, 0), type_px / 2);
    name(words);
  }
  for (const auto& [colour, words] : {std::pair(kStart, "start"),
                                      {kPath, "path"},
                                      {kBlind, "driven blind"},
                                      {kWall, "wall, drop or steep"},
                                      {kWhite, "clear"},
                                      {kUnexplored[0], "unknown"}}) {
    pen.line(kInk, type_px, {at, at + Vector2(type_px, 0)});
    pen.line(colour, type_px - 2, {at + Vector2(1, 0), at + Vector2(type_px - 1, 0)});
    name(words);
  }
  const Vector2 origin(3.5 * type_px, size.y() - 5 * type_px);
  for (const int axis : {0, 1}) {
    const Vector2 along = view.linear().col(axis).normalized();
    pen.arrow(kScale, type_px / 8, origin, 1.5 * type_px * along);
    pen.text(kScale, type_px, origin + type_px * (2.1 * along + Vector2(-0.3, 0.3)), axis == 0 ? "x" : "y");
  }
  const Vector2 bar(7 * type_px, size.y() - 3 * type_px);
  pen.line(kScale, type_px / 5, {bar, bar + Vector2(unit / cell_m, 0)});
  pen.text(kScale, type_px, bar + Vector2(unit / cell_m + type_px / 2, 0.36 * type_px), "1 m");
  return picture;
}

std::string ground_png(const TerrainMap& map) {
  Pixels pixels(map.cells.height, map.cells.width);
  paint_cells(map, x_up(map, 1 / map.settings.cell_m, Vector2(pixels.width, pixels.height) / 2), pixels.width, pixels,
              shade_of);
  return Pen(pixels).png();
}

void write_map_picture(const DenseMap& dense, const TerrainMap& map, const std::filesystem::path& file) {
  constexpr int kSidePx = 900;
  const double px_per_m = (kSidePx - (map.captions.empty() ? 100 : 220)) / size_m(map).maxCoeff();
  const View view = x_up(map, px_per_m, Vector2::Constant(kSidePx / 2.0));
  Pixels pixels(2 * kSidePx, kSidePx, 0x16263A);
  paint_cells(map, view, kSidePx, pixels, shade_of);
  paint_views(dense, map, pixels);
  {
    Pen pen(pixels);
    pen.stretches(kBlind, 9, map.blind, view);
    if (!map.blind.empty()) {
      pen.line(kBlind, 9, {{20, 50}, {36, 50}});
      pen.text(kInk, 15, {42, 55}, "driven blind");
    }
    pen.route(map, view, 2);
    pen.marks(map, view, 11, kSidePx);
    pen.captions(map, view, 15, {180, 55});
    Vector2 at(20, 26);
    for (const auto& [name, colour] : kShades) {
      pen.line(kInk, 16, {at, at + Vector2(16, 0)});
      pen.line(colour, 14, {at + Vector2(1, 0), at + Vector2(15, 0)});
      pen.text(kInk, 15, at + Vector2(22, 5), name);
      at.x() += 110;
    }
    const double bar_m = std::pow(10, std::floor(std::log10(300 / px_per_m)));
    pen.line(kInk, 3, {{20, kSidePx - 16}, {20 + bar_m * px_per_m, kSidePx - 16}});
    pen.text(kInk, 15, {20, kSidePx - 26}, fmt::format("{:g} m; x is up, y to the left", bar_m));
    pen.text(kCaption, 15, {kSidePx + 20, 31},
             fmt::format("{} above, with the ceiling cut away",
                         map.panels.size() > 1 ? fmt::format("Map {} from", *dense.maps().begin()) : "From"));
    pen.text(kCaption, 15, {kSidePx + 20, kSidePx - 16}, "From the start");
  }
  write_png(file, {reinterpret_cast<const std::uint8_t*>(pixels.values.data()), pixels.width, pixels.height,
                   4 * pixels.width, PixelFormat::kRgbWord});
}

}  // namespace cairn
