#include "tools/cli/map_files.hpp"

#include <cairo.h>
#include <fmt/core.h>

#include <algorithm>

#include "drivers/recordings/image_codecs.hpp"

namespace cairn {
namespace {

using Pixels = Plane<std::uint32_t>;
/// Takes x and y to a column and a row.
using View = Eigen::Affine2d;

constexpr std::uint32_t kWhite = 0xFFFFFF;
constexpr std::uint32_t kWall = 0x002878;
constexpr std::uint32_t kPath = 0x78008C;
constexpr std::uint32_t kStart = 0x00F000;
constexpr std::uint32_t kScale = 0x00328C;
constexpr std::uint32_t kCaption = 0xF0C020;
constexpr std::uint32_t kVictim = 0xF00A0A;
constexpr std::uint32_t kHazard = 0xFF641E;
constexpr std::uint32_t kNote = 0x0A0AF0;
constexpr std::uint32_t kBlind = 0x00B4E6;
constexpr std::uint32_t kWarning = 0xB00020;
constexpr std::uint32_t kDrop = 0xD55E00;

struct Shade {
  const char* name;
  std::uint32_t colour;
};
/// By `Footing`, and then for drivable ground that the robot has been on.
constexpr std::array<Shade, 7> kShades{{{"unknown", 0xD9D9D9},
                                        {"drivable", 0x8FD4B0},
                                        {"tight", kWhite},
                                        {"obstacle", kWall},
                                        {"drop", kDrop},
                                        {"steep", 0xF0C020},
                                        {"driven", 0x3FA877}}};

/// Draws lines and text over pixels.
class Pen {
 public:
  explicit Pen(Pixels& pixels)
      : surface_(cairo_image_surface_create_for_data(reinterpret_cast<unsigned char*>(pixels.values.data()),
                                                     CAIRO_FORMAT_RGB24, pixels.width, pixels.height, 4 * pixels.width),
                 cairo_surface_destroy),
        pen_(cairo_create(surface_.get()), cairo_destroy) {
    cairo_select_font_face(pen_.get(), "DejaVu Sans", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
    cairo_set_line_join(pen_.get(), CAIRO_LINE_JOIN_ROUND);
  }

  void line(std::uint32_t colour, double width_px, const std::vector<Vector2>& points) {
    dip(colour);
    cairo_set_line_width(pen_.get(), width_px);
    for (const Vector2& point : points) cairo_line_to(pen_.get(), point.x(), point.y());
    cairo_stroke(pen_.get());
  }

  void arrow(std::uint32_t colour, double width_px, const Vector2& from, const Vector2& along) {
    const Vector2 tip = from + along;
    const Vector2 aside(-along.y(), along.x());
    line(colour, width_px, {from, tip});
    line(colour, width_px, {tip - 0.35 * along + 0.25 * aside, tip, tip - 0.35 * along - 0.25 * aside});
  }

  void text(std::uint32_t colour, double size_px, const Vector2& at, const std::string& words) {
    dip(colour);
    cairo_set_font_size(pen_.get(), size_px);
    cairo_move_to(pen_.get(), at.x(), at.y());
    cairo_show_text(pen_.get(), words.c_str());
    cairo_new_path(pen_.get());
  }

  void stretches(std::uint32_t colour, double width_px, const std::vector<Stretch>& all, const View& view) {
    for (const Stretch& stretch : all) {
      std::vector<Vector2> points;
      for (const Vector3& position : stretch.points) {
        const Vector2 point = view * Vector2(position.head<2>());
        if (points.empty() || (point - points.back()).norm() > 1) points.push_back(point);
      }
      line(colour, width_px, points);
    }
  }

  /// The way that the robot took, and where it began.
  void route(const TerrainMap& map, const View& view, double width_px) {
    if (map.path.empty()) return;
    stretches(kPath, width_px, map.path, view);
    const Vector2 ahead = view.linear() * Vector2(std::cos(map.start_heading_rad), std::sin(map.start_heading_rad));
    arrow(kStart, 2 * width_px, view * Vector2(map.start().head<2>()), ahead.normalized() * 12 * width_px);
  }

  /// A frame around each of several maps, and the captions in lines from `first`.
  void captions(const TerrainMap& map, const View& view, double size_px, Vector2 first) {
    for (const auto& [id, box] : map.panels) {
      if (map.panels.size() == 1) break;
      const Eigen::AlignedBox2d frame = box.transformed(view);
      const Vector2 low = frame.min().array() - 3;
      const Vector2 high = frame.max().array() + 3;
      line(kWarning, 1.5, {low, {high.x(), low.y()}, high, {low.x(), high.y()}, low});
      text(kWarning, size_px, low - Vector2(0, 4), fmt::format("map {}", id));
    }
    for (const std::string& caption : map.captions) {
      text(kWarning, size_px, first, caption);
      first.y() += 1.3 * size_px;
    }
  }

  /// A disc for a victim, a diamond for a hazard and a square for a note, each with its number.
  void marks(const TerrainMap& map, const View& view, double radius_px) {
    for (const MapMark& mark : map.marks) {
      const Vector2 at = view * Vector2(mark.position.head<2>());
      const int corners = mark.kind == MarkerKind::kVictim ? 24 : 4;
      const double reach_px = corners == 4 ? 1.3 * radius_px : radius_px;
      for (int corner = 0; corner < corners; ++corner) {
        const double angle_rad = radians(360.0 * corner / corners + (mark.kind == MarkerKind::kNote ? 45 : 0));
        cairo_line_to(pen_.get(), at.x() + reach_px * std::cos(angle_rad), at.y() + reach_px * std::sin(angle_rad));
      }
      dip(mark.kind == MarkerKind::kVictim ? kVictim : mark.kind == MarkerKind::kHazard ? kHazard : kNote);
      cairo_fill(pen_.get());
      const std::string number = std::to_string(mark.number) + (mark.is_unconfirmed ? "?" : "");
      const auto digits = static_cast<double>(number.size());
      const double size_px = radius_px * std::min(1.5, 2.6 / digits);
      text(kWhite, size_px, at + size_px * Vector2(-0.32 * digits, 0.36), number);
    }
  }

 private:
  void dip(std::uint32_t colour) {
    const auto part = [&](unsigned shift) { return (colour >> shift & 255U) / 255.0; };
    cairo_set_source_rgb(pen_.get(), part(16), part(8), part(0));
  }

  std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)> surface_;
  std::unique_ptr<cairo_t, decltype(&cairo_destroy)> pen_;
};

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
  constexpr int kMarginPx = 60;
  constexpr int kCaptionPx = 480;
  constexpr int kLongestSidePx = 32767;
  const double cell_m = map.settings.cell_m;
  const Matrix2 turn =
      Eigen::Rotation2Dd(radians(90) * (1 - std::round(map.start_heading_rad / radians(90)))).matrix().array().round();
  View view = View::Identity();
  view.linear() = Vector2(1, -1).asDiagonal() * turn / cell_m;
  Eigen::Array2i size = (view.linear() * size_m(map)).array().abs().round().cast<int>() + 2 * kMarginPx;
  if (!map.captions.empty()) size.x() += std::max(kCaptionPx - size.x(), 0) / 2 * 2;
  if (size.maxCoeff() > kLongestSidePx) {
    throw InputError("geotiff", fmt::format("the map is over {} cells long", kLongestSidePx),
                     "export it as dem or ros-map");
  }
  view.translation() = size.cast<double>().matrix() / 2 - view.linear() * (map.corner_m + size_m(map) / 2);

  RescuePicture picture{{size.x(), size.y()}, view.inverse().affine()};
  paint_cells(map, view, size.x(), picture.pixels, [&](const TerrainCell& cell, const Vector2& place) -> std::uint32_t {
    if (cell.footing == Footing::kUnknown)
      return (place.array().floor().cast<int>().sum() & 1) == 0 ? 0xE2E2E3 : 0xEDEDEE;
    if (!cell.is_clear()) return kWall;
    const Eigen::Array2d past_line_m = place.array() - (place.array() * 2).floor() / 2;
    return cell_m < 0.15 && past_line_m.minCoeff() < cell_m ? 0xBEBEBF : kWhite;
  });
  Pen pen(picture.pixels);
  pen.route(map, view, 1.5);
  pen.marks(map, view, 6);
  pen.captions(map, view, 11, {80, 15});
  pen.line(kScale, 2, {{12, 20}, {12 + 1 / cell_m, 20}});
  pen.text(kScale, 11, {12, 15}, "1 m");
  const Vector2 origin(36, size.y() - 24);
  for (const int axis : {0, 1}) {
    const Vector2 along = view.linear().col(axis).normalized();
    pen.arrow(kScale, 1.5, origin, 16 * along);
    pen.text(kScale, 11, origin + 23 * along + Vector2(-3, 3), axis == 0 ? "x" : "y");
  }
  return picture;
}

void write_map_picture(const DenseMap& dense, const TerrainMap& map, const std::filesystem::path& file) {
  constexpr int kSidePx = 900;
  constexpr std::uint32_t kInk = 0x222222;
  const double px_per_m = (kSidePx - (map.captions.empty() ? 100 : 220)) / size_m(map).maxCoeff();
  const View view = Eigen::Translation2d(Vector2::Constant(kSidePx / 2.0)) * Eigen::Scaling(px_per_m, -px_per_m) *
                    Eigen::Translation2d(-map.corner_m - size_m(map) / 2);
  Pixels pixels(2 * kSidePx, kSidePx, 0x16263A);
  paint_cells(map, view, kSidePx, pixels, [](const TerrainCell& cell, const Vector2& /*place*/) {
    const bool is_driven = cell.is_driven && cell.footing == Footing::kDrivable;
    return (is_driven ? kShades.back() : kShades[static_cast<std::size_t>(cell.footing)]).colour;
  });
  paint_views(dense, map, pixels);
  {
    Pen pen(pixels);
    pen.stretches(kBlind, 9, map.blind, view);
    if (!map.blind.empty()) {
      pen.line(kBlind, 9, {{20, 50}, {36, 50}});
      pen.text(kInk, 15, {42, 55}, "driven blind");
    }
    pen.route(map, view, 2);
    pen.marks(map, view, 11);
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
    pen.text(kInk, 15, {20, kSidePx - 26}, fmt::format("{:g} m; x is to the right, y up", bar_m));
    pen.text(kCaption, 15, {kSidePx + 20, 31},
             fmt::format("{} above, with the ceiling cut away",
                         map.panels.size() > 1 ? fmt::format("Map {} from", *dense.maps().begin()) : "From"));
    pen.text(kCaption, 15, {kSidePx + 20, kSidePx - 16}, "From the start");
  }
  write_png(file, {reinterpret_cast<const std::uint8_t*>(pixels.values.data()), pixels.width, pixels.height,
                   4 * pixels.width, PixelFormat::kRgbWord});
}

}  // namespace cairn
