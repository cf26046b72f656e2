#pragma once

#include <cairo.h>
#include <fmt/core.h>

#include "tools/cli/terrain_map.hpp"

namespace cairn::drawing {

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
constexpr std::uint32_t kInk = 0x222222;
constexpr std::array<std::uint32_t, 2> kUnexplored{0xE2E2E3, 0xEDEDEE};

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

  /// A disc for a victim, a diamond for a hazard and a square for a note.
  void badge(v1::MarkerKind kind, const Vector2& at, double radius_px) {
    const int corners = kind == v1::MARKER_KIND_VICTIM ? 24 : 4;
    const double reach_px = corners == 4 ? 1.3 * radius_px : radius_px;
    for (int corner = 0; corner < corners; ++corner) {
      const double angle_rad = radians(360.0 * corner / corners + (kind == v1::MARKER_KIND_NOTE ? 45 : 0));
      cairo_line_to(pen_.get(), at.x() + reach_px * std::cos(angle_rad), at.y() + reach_px * std::sin(angle_rad));
    }
    dip(kind == v1::MARKER_KIND_VICTIM ? kVictim : kind == v1::MARKER_KIND_HAZARD ? kHazard : kNote);
    cairo_fill(pen_.get());
  }

  std::string png() {
    std::string bytes;
    const auto append = [](void* text, const unsigned char* data, unsigned length) {
      static_cast<std::string*>(text)->append(data, data + length);
      return CAIRO_STATUS_SUCCESS;
    };
    if (cairo_surface_write_to_png_stream(surface_.get(), append, &bytes) != CAIRO_STATUS_SUCCESS)
      throw std::runtime_error("the map is too large to draw");
    return bytes;
  }

  double width_of(const std::string& words, double size_px) {
    cairo_text_extents_t extents;
    cairo_set_font_size(pen_.get(), size_px);
    cairo_text_extents(pen_.get(), words.c_str(), &extents);
    return extents.x_advance;
  }

  /// Each with its number, and its label if `right_px` gives the picture's edge. One that another would hide is drawn
  /// beside its place, with a line to that.
  void marks(const TerrainMap& map, const View& view, double radius_px, std::optional<double> right_px = {}) {
    std::vector<const MapMark*> drawn;
    std::vector<Vector2> places;
    for (const MapMark& mark : map.marks) {
      if (mark.is_drawn) places.push_back(view * Vector2(drawn.emplace_back(&mark)->position.head<2>()));
    }
    const std::vector<Vector2> spots = spread_apart(places, 2.3 * radius_px);
    for (std::size_t at = 0; at < drawn.size(); ++at) {
      line(kInk, radius_px / 6, {places[at], spots[at]});
      if (right_px) label(drawn[at]->words(), spots[at], radius_px, *right_px);
    }
    for (std::size_t at = 0; at < drawn.size(); ++at) {
      const v1::Marker& marker = drawn[at]->marker;
      badge(marker.kind(), spots[at], radius_px);
      const std::string number = std::to_string(marker.number()) + (marker.is_unconfirmed() ? "?" : "");
      const auto digits = static_cast<double>(number.size());
      const double size_px = radius_px * std::min(1.5, 2.6 / digits);
      text(kWhite, size_px, spots[at] + size_px * Vector2(-0.32 * digits, 0.36), number);
    }
  }

 private:
  /// On the side of the badge that has more room. One that is too long for that ends in an ellipsis.
  void label(std::string words, const Vector2& badge_at, double size_px, double right_px) {
    const double gap_px = 1.4 * size_px;
    const bool is_left = width_of(words, size_px) > right_px - badge_at.x() - gap_px && badge_at.x() > right_px / 2;
    const double room_px = std::min((is_left ? badge_at.x() : right_px - badge_at.x()) - gap_px, 24 * size_px);
    if (width_of(words, size_px) > room_px) {
      std::size_t end = words.size();
      // Never within a character of UTF-8.
      while (end > 0 && ((static_cast<unsigned char>(words[end]) & 0xC0U) == 0x80 ||
                         width_of(words.substr(0, end), size_px) > room_px - size_px))
        --end;
      words = words.substr(0, end) + "\u2026";
    }
    if (words.empty()) return;
    const double width_px = width_of(words, size_px);
    const Vector2 from = badge_at + Vector2(is_left ? -gap_px - width_px : gap_px, 0);
    line(kWhite, 1.3 * size_px, {from - Vector2(2, 0), from + Vector2(width_px + 2, 0)});
    text(kInk, size_px, from + Vector2(0, 0.36 * size_px), words);
  }

  void dip(std::uint32_t colour) {
    const auto part = [&](unsigned shift) { return (colour >> shift & 255U) / 255.0; };
    cairo_set_source_rgb(pen_.get(), part(16), part(8), part(0));
  }

  std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)> surface_;
  std::unique_ptr<cairo_t, decltype(&cairo_destroy)> pen_;
};

}  // namespace cairn::drawing
