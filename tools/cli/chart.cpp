#include "tools/cli/chart.hpp"

#include <cairo.h>
#include <fmt/core.h>
#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numbers>

#include "drivers/recordings/image_codecs.hpp"

namespace cairn {
namespace {

using Point = std::array<double, 2>;
using PenColour = std::array<double, 3>;

constexpr int kWidthPx = 1000;
constexpr int kHeightPx = 780;
constexpr double kLeftPx = 100;
constexpr double kRightPx = kWidthPx - 40;
constexpr double kTopPx = 84;
constexpr double kBottomPx = kHeightPx - 66;

constexpr PenColour kInk{0.13, 0.13, 0.13};
constexpr PenColour kGrid{0.9, 0.9, 0.9};
constexpr PenColour kReference{0.42, 0.42, 0.42};
/// Okabe and Ito's, which colour-blind readers can tell apart.
constexpr std::array<PenColour, 5> kPalette{
    {{0, 0.45, 0.7}, {0.84, 0.37, 0}, {0, 0.62, 0.45}, {0.8, 0.47, 0.65}, {0.9, 0.62, 0}}};

bool is_finite(const Point& point) { return std::isfinite(point[0]) && std::isfinite(point[1]); }

/// Maps values to pixels along one side.
struct Axis {
  double middle = 0;
  double span = 1;
  double first_px = 0;
  double last_px = 0;

  [[nodiscard]] double per_pixel() const { return span / std::abs(last_px - first_px); }
  [[nodiscard]] double pixel(double value) const { return std::lerp(first_px, last_px, (value - middle) / span + 0.5); }

  /// Round values about a hundred pixels apart, each with its label.
  [[nodiscard]] std::vector<std::pair<double, std::string>> ticks() const {
    const double least_step = 65 * per_pixel();
    const double decade = std::pow(10, std::floor(std::log10(least_step)));
    double step = 10 * decade;
    for (const double multiple : {5, 2}) step = multiple * decade >= least_step ? multiple * decade : step;
    const int decimals = std::max(0, static_cast<int>(-std::floor(std::log10(step) + 1e-9)));
    std::vector<std::pair<double, std::string>> result;
    for (auto index = std::llround(std::ceil((middle - span / 2) / step));; ++index) {
      const double value = static_cast<double>(index) * step;
      if (value > middle + span / 2) return result;
      result.emplace_back(std::round(pixel(value)) + 0.5, fmt::format("{:.{}f}", value, decimals));
    }
  }
};

Axis fit_axis(const Chart& chart, std::size_t coordinate, double first_px, double last_px) {
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  for (const Series& series : chart.series) {
    for (const Point& point : series.points) {
      if (!is_finite(point)) continue;
      least = std::min(least, point[coordinate]);
      most = std::max(most, point[coordinate]);
    }
  }
  if (!std::isfinite(most - least)) least = most = 0;
  const double span = std::max({1.1 * (most - least), 1e-9 * std::abs(most), 1e-4});
  return {(least + most) / 2, span, first_px, last_px};
}

class Painter {
 public:
  Painter(cairo_surface_t* surface, const Chart& chart)
      : pen_(cairo_create(surface), cairo_destroy),
        x_(fit_axis(chart, 0, kLeftPx, kRightPx)),
        y_(fit_axis(chart, 1, kBottomPx, kTopPx)) {
    if (chart.equal_aspect) {
      const double per_pixel = std::max(x_.per_pixel(), y_.per_pixel());
      for (Axis* axis : {&x_, &y_}) axis->span *= per_pixel / axis->per_pixel();
    }
    set_pen({1, 1, 1}, 1);
    cairo_paint(pen());
    cairo_select_font_face(pen(), "DejaVu Sans", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
    cairo_set_line_join(pen(), CAIRO_LINE_JOIN_ROUND);
  }

  void draw_axes(const Chart& chart) {
    for (const auto& [x, label] : x_.ticks()) {
      set_pen(kGrid, 1);
      draw_line({x, kTopPx}, {x, kBottomPx});
      draw_text(label, {x, kBottomPx + 22}, 0.5);
    }
    for (const auto& [y, label] : y_.ticks()) {
      set_pen(kGrid, 1);
      draw_line({kLeftPx, y}, {kRightPx, y});
      draw_text(label, {kLeftPx - 8, y + 5}, 1);
    }
    set_pen(kInk, 1);
    cairo_rectangle(pen(), kLeftPx + 0.5, kTopPx + 0.5, kRightPx - kLeftPx, kBottomPx - kTopPx);
    cairo_stroke(pen());
    draw_text(chart.title, {kLeftPx, 36}, 0, 19);
    draw_text(chart.x_label, {(kLeftPx + kRightPx) / 2, kHeightPx - 16}, 0.5);
    cairo_save(pen());
    cairo_rotate(pen(), -std::numbers::pi / 2);
    draw_text(chart.y_label, {-(kTopPx + kBottomPx) / 2, 24}, 0.5);
    cairo_restore(pen());
  }

  void draw_series(const Series& series, const PenColour& colour) {
    set_pen(colour, 2, series.is_reference);
    bool pen_down = false;
    Point drawn{};
    for (const Point& point : series.points) {
      const Point at = to_pixel(point);
      // Hours of poses put thousands of points in one pixel, which Cairo is slow to stroke.
      if (pen_down && std::hypot(at[0] - drawn[0], at[1] - drawn[1]) < 0.5) continue;
      if (is_finite(point)) (pen_down ? cairo_line_to : cairo_move_to)(pen(), at[0], at[1]);
      pen_down = is_finite(point);
      drawn = at;
    }
    cairo_stroke(pen());
    if (!series.name.empty()) {
      draw_line({legend_px_, kLegendRowPx}, {legend_px_ + 30, kLegendRowPx});
      add_legend_text(series.name, 38);
    }
    if (series.mark_ends && !series.points.empty()) {
      draw_mark(to_pixel(series.points.front()), colour, false);
      draw_mark(to_pixel(series.points.back()), colour, true);
    }
  }

  void explain_marks() {
    for (const bool is_end : {false, true}) {
      draw_mark({legend_px_ + 7, kLegendRowPx}, kInk, is_end);
      add_legend_text(is_end ? "end" : "start", 22);
    }
  }

 private:
  static constexpr double kLegendRowPx = kTopPx - 20;

  cairo_t* pen() { return pen_.get(); }
  [[nodiscard]] Point to_pixel(const Point& point) const { return {x_.pixel(point[0]), y_.pixel(point[1])}; }

  void set_pen(const PenColour& colour, double width_px, bool dashed = false) {
    constexpr std::array<double, 2> kDashesPx{7, 4};
    cairo_set_source_rgb(pen(), colour[0], colour[1], colour[2]);
    cairo_set_line_width(pen(), width_px);
    cairo_set_dash(pen(), kDashesPx.data(), dashed ? 2 : 0, 0);
  }

  void draw_line(const Point& from, const Point& to) {
    cairo_move_to(pen(), from[0], from[1]);
    cairo_line_to(pen(), to[0], to[1]);
    cairo_stroke(pen());
  }

  void draw_mark(const Point& at, const PenColour& colour, bool filled) {
    if (!is_finite(at)) return;
    set_pen(colour, 2);
    cairo_arc(pen(), at[0], at[1], filled ? 4.5 : 7, 0, 2 * std::numbers::pi);
    (filled ? cairo_fill : cairo_stroke)(pen());
  }

  /// `anchor` is 0 to start at `at`, and 1 to end there. Returns the width.
  double draw_text(const std::string& text, const Point& at, double anchor, double size_px = 15) {
    cairo_set_font_size(pen(), size_px);
    cairo_text_extents_t extents{};
    set_pen(kInk, 1);
    cairo_text_extents(pen(), text.c_str(), &extents);
    cairo_move_to(pen(), at[0] - anchor * extents.x_advance, at[1]);
    cairo_show_text(pen(), text.c_str());
    cairo_new_path(pen());
    return extents.x_advance;
  }

  void add_legend_text(const std::string& text, double indent_px) {
    legend_px_ += indent_px + draw_text(text, {legend_px_ + indent_px, kLegendRowPx + 5}, 0) + 26;
  }

  std::unique_ptr<cairo_t, decltype(&cairo_destroy)> pen_;
  Axis x_;
  Axis y_;
  double legend_px_ = kLeftPx;
};

}  // namespace

void write_chart(const std::filesystem::path& file, const Chart& chart) {
  const std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)> surface(
      cairo_image_surface_create(CAIRO_FORMAT_RGB24, kWidthPx, kHeightPx), cairo_surface_destroy);
  Painter painter(surface.get(), chart);
  painter.draw_axes(chart);
  std::size_t next_colour = 0;
  for (const Series& series : chart.series) {
    painter.draw_series(series, series.is_reference ? kReference : kPalette[next_colour++ % kPalette.size()]);
  }
  if (std::ranges::any_of(chart.series, &Series::mark_ends)) painter.explain_marks();
  // Cairo's own writer would take longer than all the drawing.
  cairo_surface_flush(surface.get());
  write_png(file, {cairo_image_surface_get_data(surface.get()), kWidthPx, kHeightPx,
                   cairo_image_surface_get_stride(surface.get()), PixelFormat::kRgbWord});
}

void write_path_plot(const std::filesystem::path& file, const std::string& title, const std::vector<PlottedPath>& paths,
                     UpAxis up) {
  Chart chart{
      .title = title, .x_label = "x (m)", .y_label = up == UpAxis::kZ ? "y (m)" : "z (m)", .equal_aspect = true};
  for (const PlottedPath& path : paths) {
    Series& series = chart.series.emplace_back(Series{path.name, {}, path.is_truth, path.marks_ends});
    for (const Vector3& position : path.positions) {
      series.points.push_back({position.x(), up == UpAxis::kZ ? position.y() : position.z()});
    }
  }
  write_chart(file, chart);
}

}  // namespace cairn
