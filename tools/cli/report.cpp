#include <fmt/format.h>
#include <sodium.h>

#include <ctime>

#include "core/planning/route_planner.hpp"
#include "daemon/program/terminal.hpp"
#include "tools/cli/map_files.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

constexpr const char* kReportStyle = R"(
@page { size: A4; margin: 14mm }
body { max-width: 182mm; margin: auto; font: 10.5pt/1.35 "DejaVu Sans", sans-serif; color: #111; overflow-wrap: anywhere;
       print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 17pt; margin: 0 } h2 { font-size: 13pt; margin: 4mm 0 1mm } p { margin: 1.5mm 0 }
.warning { border: 2px solid #b00020; padding: 1.5mm 3mm; font-weight: bold }
svg { display: block; background: #d9d9d9; outline: 1px solid #555; outline-offset: -1px }
image { image-rendering: pixelated } polyline { fill: none; stroke-linejoin: round; vector-effect: non-scaling-stroke }
.legend span { white-space: nowrap; margin-right: 3mm; display: inline-block }
.legend i { display: inline-block; width: 3.5mm; height: 3.5mm; border: 1px solid #555; margin-right: 1mm }
section { break-inside: avoid } article { break-inside: avoid; border-top: 1px solid #555; margin-top: 3mm }
dl { display: grid; grid-template-columns: 22mm 1fr; margin: 0 0 2mm } dd { margin: 0 }
.pair { display: flex; gap: 4mm } .pair > * { width: 48% } figure { width: fit-content; margin: 0; position: relative; align-self: start }
figure img { display: block; max-width: 100%; height: 52mm } bdi { font-weight: normal }
figure b { position: absolute; width: 8mm; height: 8mm; margin: -4.5mm; border: 0.6mm solid #f00a0a; border-radius: 50% }
)";

std::string escaped(const std::string& text) {
  std::string html;
  for (const char letter : printable(text))
    html += std::string_view("<>&\"'").find(letter) == std::string_view::npos ? std::string(1, letter)
                                                                              : fmt::format("&#{};", int{letter});
  return html;
}

std::string base64(const std::string& bytes) {
  std::string text(sodium_base64_encoded_len(bytes.size(), sodium_base64_VARIANT_ORIGINAL), '\0');
  sodium_bin2base64(text.data(), text.size(), reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(),
                    sodium_base64_VARIANT_ORIGINAL);
  text.pop_back();
  return text;
}

/// The roads of the map that the entrance is in, from its cells as they are drawn.
RoadMap roads_of(const TerrainMap& map) {
  RoadMap roads{map.settings};
  const Eigen::Array2i corner = (map.corner_m / map.settings.cell_m).array().round().cast<int>();
  std::map<TileKey, Terrain> tiles;
  for (int y = 0; y < map.cells.height; ++y) {
    for (int x = 0; x < map.cells.width; ++x) {
      if (!map.cells(x, y).is_known()) continue;
      const Eigen::Array2i cell = corner + Eigen::Array2i(x, y);
      const Eigen::Array2i tile = (cell.cast<double>() / TileKey::kCells).floor().cast<int>();
      Terrain& terrain = tiles[{0, tile.x(), tile.y()}];
      if (terrain.empty()) terrain.emplace_back(TileKey::kCells, TileKey::kCells);
      terrain[0](cell.x() - tile.x() * TileKey::kCells, cell.y() - tile.y() * TileKey::kCells) = map.cells(x, y);
    }
  }
  for (const auto& [key, terrain] : tiles) roads.put(key, terrain);
  for (const auto& [id, points] : map.path) {
    for (std::size_t at = 0; at < points.size() && id == map.path.front().map; ++at) {
      const Eigen::Vector3f position = points[at].cast<float>();
      if (at == 0 || (position - roads.track.back().position).norm() > 2 * map.settings.cell_m)
        roads.track.push_back({{.position = position, .is_start = at == 0}});
    }
  }
  return roads;
}

/// A map's drawing, in metres, with x up.
class Sheet {
 public:
  /// `box` is in the map's own x and y. `width_mm` and `height_mm` are those of the print.
  Sheet(const Eigen::AlignedBox2d& box, double width_mm, double height_mm, const std::string& name)
      : mm_(std::max(box.sizes().y() / (width_mm - 16), box.sizes().x() / (height_mm - 20))) {
    const Vector2 size = Vector2(width_mm, height_mm) * mm_;
    const Vector2 corner = on_paper(box.center()) - size / 2;
    svg_ = fmt::format(R"(<svg role="img" aria-label="{}" viewBox="{:.3f} {:.3f} {:.3f} {:.3f}"><use href="#ground"/>)",
                       name, corner.x(), corner.y(), size.x(), size.y());
    const double decade_m = std::pow(10, std::floor(std::log10(35 * mm_)));
    const double bar_m = 35 * mm_ < 5 * decade_m ? decade_m : 5 * decade_m;
    const Vector2 bar = corner + Vector2(3 * mm_, size.y() - 3 * mm_);
    line("#111", 3, {bar, bar + Vector2(bar_m, 0)});
    words(bar + Vector2(bar_m + mm_, mm_), 3.2, "start", "#111", fmt::format("{:g} m", bar_m));
  }

  static Vector2 on_paper(const Vector2& place) { return {-place.y(), -place.x()}; }

  static std::string polyline(const char* colour, double width_px, const std::vector<Vector2>& points) {
    std::string list;
    for (const Vector2& point : points) list += fmt::format("{:.2f},{:.2f} ", point.x(), point.y());
    return fmt::format(R"(<polyline stroke="{}" stroke-width="{}" points="{}"/>)", colour, width_px, list);
  }

  static std::string track(const char* colour, double width_px, const std::vector<Vector3>& places) {
    std::vector<Vector2> points;
    for (const Vector3& place : places) {
      if (points.empty() || (on_paper(place.head<2>()) - points.back()).norm() > 0.05)
        points.push_back(on_paper(place.head<2>()));
    }
    return polyline(colour, width_px, points);
  }

  void add(const std::string& svg) { svg_ += svg; }
  void line(const char* colour, double width_px, const std::vector<Vector2>& points) {
    add(polyline(colour, width_px, points));
  }

  void words(const Vector2& at, double size_mm, const char* anchor, const char* colour, const std::string& text) {
    // Browsers do not draw very small type well, so it is scaled instead.
    add(fmt::format(
        R"~(<text transform="translate({:.3f} {:.3f}) scale({:.5f})" font-size="10" text-anchor="{}" fill="{}">{}</text>)~",
        at.x(), at.y(), size_mm * mm_ / 10, anchor, colour, escaped(text)));
  }

  void start(const TerrainMap& map) {
    if (map.path.empty()) return;
    const Vector2 at = on_paper(map.start().head<2>());
    add(fmt::format(
        R"~(<path transform="translate({:.3f} {:.3f}) rotate({:.1f}) scale({:.5f})" d="M0-4 2.6 2.5 0 1-2.6 2.5Z" fill="#00c000" stroke="#111" stroke-width="0.3"/>)~",
        at.x(), at.y(), -degrees(map.start_heading_rad), mm_));
    words(at + Vector2(0, 6 * mm_), 3.2, "middle", "#111", "entrance");
  }

  void marks(const std::vector<const MapMark*>& marks) {
    std::vector<Vector2> places;
    places.reserve(marks.size());
    for (const MapMark* mark : marks) places.push_back(on_paper(mark->position.head<2>()));
    const std::vector<Vector2> spots = spread_apart(places, 6.5 * mm_);
    for (std::size_t at = 0; at < marks.size(); ++at) line("#111", 1, {places[at], spots[at]});
    for (std::size_t at = 0; at < marks.size(); ++at) {
      const v1::Marker& marker = marks[at]->marker;
      const char* shape = R"(rect x="-2.5" y="-2.5" width="5" height="5" fill="#0a0af0")";
      if (marker.kind() == v1::MARKER_KIND_VICTIM) shape = R"(circle r="2.9" fill="#d00000")";
      if (marker.kind() == v1::MARKER_KIND_HAZARD) shape = R"(path d="M0-3.7 3.7 0 0 3.7-3.7 0Z" fill="#c84b00")";
      add(fmt::format(R"~(<{} transform="translate({:.3f} {:.3f}) scale({:.5f})"/>)~", shape, spots[at].x(),
                      spots[at].y(), mm_));
      const std::string number = std::to_string(marker.number()) + (marker.is_unconfirmed() ? "?" : "");
      words(spots[at] + Vector2(0, 1.1 * mm_), std::min(3.4, 7.0 / static_cast<double>(number.size())), "middle",
            "#fff", number);
      if (!marks[at]->robot.empty()) words(spots[at] + Vector2(4, 1) * mm_, 2.8, "start", "#111", marks[at]->robot);
    }
  }

  [[nodiscard]] double mm() const { return mm_; }
  [[nodiscard]] std::string finished() const { return svg_ + "</svg>"; }

 private:
  double mm_;  ///< A millimetre of paper, in metres.
  std::string svg_;
};

class Report {
 public:
  Report(const TerrainMap& map, const std::optional<EarthPlace>& place)
      : map_(map), place_(place), roads_(roads_of(map)), planner_(roads_, route_markers()) {
    planner_.start_from({0, map.start().head<2>(), map.start().z()});
    openings_ = map.openings;
    if (!openings_.empty()) return;
    for (const Frontier& frontier : planner_.frontiers())
      openings_.push_back({entrance_map(), frontier.position, frontier.width_m});
  }

  std::string html() {
    const auto count = [&](v1::MarkerKind kind) {
      return std::ranges::count_if(map_.marks, [&](const MapMark& mark) { return mark.marker.kind() == kind; });
    };
    std::string page = fmt::format(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" "
        "content=\"width=device-width\">"
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src "
        "'unsafe-inline'\">"
        "<title>Search report {0}</title><style>{1}</style></head><body><main>\n<h1>Search report</h1>"
        "<p>Mission {0}, as known at {2}.<br><b>Victims: {3}. Hazards: {4}. Notes: {5}.</b></p>\n",
        escaped(map_.title), kReportStyle, utc_text(std::time(nullptr)), count(v1::MARKER_KIND_VICTIM),
        count(v1::MARKER_KIND_HAZARD), count(v1::MARKER_KIND_NOTE));
    for (const std::string& caption : map_.captions)
      page += fmt::format("<p class=\"warning\">{}</p>\n", escaped(caption));
    page += overview() + unsearched();
    for (const v1::MarkerKind kind : {v1::MARKER_KIND_VICTIM, v1::MARKER_KIND_HAZARD, v1::MARKER_KIND_NOTE}) {
      for (std::size_t at = 0; at < map_.marks.size(); ++at)
        page += map_.marks[at].marker.kind() == kind ? entry(at) : "";
    }
    return page + "</main></body></html>\n";
  }

 private:
  [[nodiscard]] MapId entrance_map() const { return map_.path.empty() ? 0 : map_.path.front().map; }

  /// Numbered by their index, from 1, since those of several robots share numbers.
  [[nodiscard]] std::vector<RouteMarker> route_markers() const {
    std::vector<RouteMarker> markers;
    markers.reserve(map_.marks.size());
    for (const MapMark& mark : map_.marks)
      markers.push_back({static_cast<int>(markers.size()) + 1, false, 0, mark.position});
    return markers;
  }

  [[nodiscard]] std::string overview() const {
    const double cell_m = map_.settings.cell_m;
    const Eigen::AlignedBox2d whole(map_.corner_m,
                                    map_.corner_m + Vector2(map_.cells.width, map_.cells.height) * cell_m);
    const Vector2 corner = Sheet::on_paper(whole.max());
    std::string ground =
        fmt::format(R"(<image x="{:.3f}" y="{:.3f}" width="{:.3f}" height="{:.3f}" href="data:image/png;base64,{}"/>)",
                    corner.x(), corner.y(), whole.sizes().y(), whole.sizes().x(), base64(ground_png(map_)));
    for (const Stretch& stretch : map_.blind) ground += Sheet::track("#00b4e6", 6, stretch.points);
    for (const Stretch& stretch : map_.path) ground += Sheet::track("#78008c", 1, stretch.points);
    Sheet sheet(Eigen::AlignedBox2d(whole).extend(whole.center() + Vector2::Ones()), 182, 150, "The map");
    sheet.add("<defs><g id=\"ground\">" + ground + "</g></defs>");
    for (const auto& [id, box] : map_.panels) {
      if (map_.panels.size() == 1) break;
      const Vector2 low = Sheet::on_paper(box.max());
      const Vector2 high = Sheet::on_paper(box.min());
      sheet.line("#b00020", 1, {low, {high.x(), low.y()}, high, {low.x(), high.y()}, low});
      sheet.words(low - Vector2(0, sheet.mm()), 3.2, "start", "#b00020", fmt::format("map {}", id));
    }
    for (const Opening& opening : openings_)
      sheet.words(Sheet::on_paper(opening.position.head<2>()) + Vector2(0, 1.5 * sheet.mm()), 4.5, "middle", "#b00020",
                  "?");
    sheet.start(map_);
    std::vector<const MapMark*> drawn;
    for (const MapMark& mark : map_.marks) {
      if (mark.is_drawn) drawn.push_back(&mark);
    }
    sheet.marks(drawn);
    std::string legend =
        "<span>&#9679; victim</span><span>&#9670; hazard</span><span>&#9632; note</span><span>? way on, not "
        "searched</span>";
    const auto explain = [&](const Shade& shade) {
      legend += fmt::format("<span><i style=\"background:#{:06x}\"></i>{}</span>", shade.colour, shade.name);
    };
    std::ranges::for_each(kShades, explain);
    std::ranges::for_each(
        std::array<Shade, 3>{{{"the robot's path", 0x78008C}, {"driven blind", 0x00B4E6}, {"route", 0x0050FF}}},
        explain);
    return fmt::format("{}\n<p class=\"legend\">{}</p>\n", sheet.finished(), legend);
  }

  [[nodiscard]] std::string unsearched() const {
    const double seen_m2 = static_cast<double>(std::ranges::count_if(map_.cells.values, &TerrainCell::is_known)) *
                           std::pow(map_.settings.cell_m, 2);
    std::string items = fmt::format(
        "<li>All that is grey. The robot saw {:.0f} m&#178;, from its own height, and not into or behind "
        "anything.</li>",
        seen_m2);
    if (!openings_.empty())
      items += fmt::format("<li>It could have gone on at {} places, marked ?. The widest is {:.1f} m wide.</li>",
                           openings_.size(), std::ranges::max(openings_, {}, &Opening::width_m).width_m);
    double blind_m = 0;
    for (const Stretch& stretch : map_.blind) {
      for (std::size_t at = 1; at < stretch.points.size(); ++at)
        blind_m += (stretch.points[at] - stretch.points[at - 1]).norm();
    }
    if (blind_m >= 0.1) items += fmt::format("<li>It drove {:.1f} m without seeing.</li>", blind_m);
    if (map_.has_hidden_floors) items += "<li>In places one floor lies above another, and only one is drawn.</li>";
    return fmt::format(
        "<section><h2>Not searched</h2><ul>{}</ul><p>Ground with no marker was not proved to be empty. Routes are "
        "those that the robot could drive, and may be too low or too weak for people.</p></section>\n",
        items);
  }

  [[nodiscard]] std::string position_of(const MapMark& mark) const {
    const v1::Marker& marker = mark.marker;
    const std::optional<double> sigma_m = marker_sigma_m(marker);
    std::string text = fmt::format(
        "x {}, y {}, z {} m in map {}{}", fixed(marker.position().x(), 1), fixed(marker.position().y(), 1),
        fixed(marker.position().z(), 1), marker.map_id(),
        sigma_m ? fmt::format(", within {:.1f} m (3&#963;)", std::max(std::ceil(30 * *sigma_m), 1.0) / 10) : "");
    if (marker.map_id() != entrance_map()) return text;
    const Vector3 from = rotation_exp({0, 0, -map_.start_heading_rad}) * (mark.position - map_.start());
    text += fmt::format("<br>From the entrance: {:.1f} m {}, {:.1f} m to the {}, {:.1f} m {}", std::abs(from.x()),
                        from.x() < 0 ? "back" : "ahead", std::abs(from.y()), from.y() < 0 ? "right" : "left",
                        std::abs(from.z()), from.z() < 0 ? "lower" : "higher");
    if (!place_) return text;
    const Vector2 earth = place_->from(map_) * Vector2(mark.position.head<2>());
    return text + fmt::format("<br>Latitude {:.6f}, longitude {:.6f}", earth.y(), earth.x());
  }

  /// The hazards that it passes are named, as people will decide about them.
  [[nodiscard]] std::string route_text(const PlannedRoute& route, const MapMark& goal) const {
    if (!route.why_none.empty()) return "None is known: " + escaped(route.why_none);
    std::string text = fmt::format("{:.1f} m from the entrance", route.length_m);
    if (route.short_by_m >= 0.3)
      text += fmt::format(", and then {:.1f} m on which the robot cannot drive", route.short_by_m);
    for (const MapMark& mark : map_.marks) {
      const auto is_near = [&](const Vector3& point) {
        return (point - mark.position).norm() < 30 * map_.settings.cell_m;
      };
      if (&mark != &goal && mark.marker.kind() == v1::MARKER_KIND_HAZARD && std::ranges::any_of(route.path, is_near))
        text += fmt::format(". <b>It passes hazard {}</b>", escaped(name_of(mark)));
    }
    return text;
  }

  static std::string name_of(const MapMark& mark) {
    return fmt::format("{}{}", mark.marker.number(), mark.robot.empty() ? "" : " of " + mark.robot);
  }

  std::string entry(std::size_t index) {
    const MapMark& mark = map_.marks[index];
    const v1::Marker& marker = mark.marker;
    PlannedRoute route;
    route.why_none = "its map is not joined to that of the entrance";
    if (marker.map_id() == entrance_map())
      route = planner_.route({RouteGoal::Kind::kMarker, static_cast<int>(index) + 1});
    Eigen::AlignedBox2d box(mark.position.head<2>() - Vector2::Constant(2),
                            mark.position.head<2>() + Vector2::Constant(2));
    for (const Vector3& point : route.path) box.extend(point.head<2>());
    Sheet sheet(box, 87, 56, "The route");
    sheet.add(Sheet::track("#0050ff", 3, route.path));
    sheet.start(map_);
    sheet.marks({&mark});

    std::string picture = "<p>There is no picture of it.</p>";
    if (const auto& taken = mark.picture) {
      const std::string ring = taken->spot ? fmt::format("<b style=\"left:{:.1f}%;top:{:.1f}%\"></b>",
                                                         100 * taken->spot->x(), 100 * taken->spot->y())
                                           : "";
      picture = fmt::format(
          "<div><figure><img alt=\"The camera's picture\" src=\"data:image/jpeg;base64,{}\">{}</figure>{}</div>",
          base64(taken->jpeg), ring,
          taken->spot ? "" : "The robot's view at about that time. It may not show the place.");
    }
    std::string kind = short_name(v1::MarkerKind_Name(marker.kind()));
    kind[0] = static_cast<char>(std::toupper(kind[0]));
    std::string marked = utc_text(marker.placed_unix_s()) + ", by the robot's clock";
    if (marker.origin_number() > 0)
      marked +=
          fmt::format(", as number {} of mission {}", marker.origin_number(), escaped(marker.origin_mission_id()));
    if (marker.is_unconfirmed())
      marked += fmt::format(". <b>Not confirmed</b>: only the detector {} reported it", escaped(marker.source()));
    return fmt::format(
        "<article><h2>{} {} "
        "<bdi>{}</bdi></h2><dl><dt>Marked</dt><dd>{}</dd><dt>Position</dt><dd>{}</dd><dt>Route</dt><dd>{}</dd></"
        "dl><div class=\"pair\">{}{}</div></article>\n",
        kind, escaped(name_of(mark)), escaped(marker.label()), marked, position_of(mark), route_text(route, mark),
        picture, sheet.finished());
  }

  const TerrainMap& map_;
  const std::optional<EarthPlace>& place_;
  RoadMap roads_;
  RoutePlanner planner_;
  std::vector<Opening> openings_;
};

}  // namespace

std::string report_file(const TerrainMap& map, const std::optional<EarthPlace>& place) {
  return Report(map, place).html();
}

}  // namespace cairn
