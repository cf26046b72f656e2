#include "tools/cli/marker_table.hpp"

#include <fmt/core.h>

#include <array>
#include <ctime>

#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

std::string text_cell(const std::string& text) {
  const auto starts_formula = [&](std::size_t from) {
    const std::size_t first = text.find_first_not_of(" \"", from);
    return first != std::string::npos && std::string_view("=+-@").find(text[first]) != std::string_view::npos;
  };
  std::string cell = "\"";
  for (std::size_t at = 0; at < text.size(); ++at) {
    // Where the comma is the decimal mark, a spreadsheet starts a new cell at a semicolon, quoted or not.
    if ((at == 0 || text[at - 1] == ';') && starts_formula(at)) cell += '\'';
    cell.append(text[at] == '"' ? 2 : 1, text[at]);
  }
  return cell + '"';
}

std::string utc_text(std::int64_t unix_s) {
  const auto time = static_cast<std::time_t>(unix_s);
  std::tm parts{};
  std::array<char, 40> text{};
  if (gmtime_r(&time, &parts) != nullptr) std::strftime(text.data(), text.size(), "%FT%TZ", &parts);
  return text.data();
}

}  // namespace

std::string marker_table(const v1::Markers& markers) {
  std::string table = "number,kind,label,x_m,y_m,z_m,map,placed_utc,id\r\n";
  for (const v1::Marker& marker : markers.markers()) {
    const v1::Vector3& at = marker.position();
    table += fmt::format("{},{},{},{:.3f},{:.3f},{:.3f},{},{},{}\r\n", marker.number(),
                         short_name(v1::MarkerKind_Name(marker.kind())), text_cell(printable(marker.label())), at.x(),
                         at.y(), at.z(), marker.map_id(), utc_text(marker.placed_unix_s()),
                         text_cell(printable(marker.id())));
  }
  return table;
}

}  // namespace cairn
