#include "tools/cli/earth_place.hpp"

#include <nlohmann/json.hpp>
#include <sstream>

#include "drivers/text/decimal.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {

EarthPlace::EarthPlace(const std::string& text) {
  std::vector<double> numbers;
  std::istringstream parts(text + ',');
  for (std::string part; std::getline(parts >> std::ws, part, ',');)
    numbers.push_back(parse_number(part.erase(part.find_last_not_of(' ') + 1)).value_or(NAN));
  if (numbers.size() != 3 ||
      !(std::abs(numbers[0]) <= 85 && std::abs(numbers[1]) <= 180 && std::abs(numbers[2]) <= 360))
    throw InputError("the start's place", "it is not a latitude (up to 85), a longitude and a heading",
                     "write degrees with decimal points, as in 47.3769,8.5417,90");
  std::tie(latitude_deg, longitude_deg, heading_deg) = std::tie(numbers[0], numbers[1], numbers[2]);
}

Eigen::Affine2d EarthPlace::from(const TerrainMap& map) const {
  constexpr double kEquatorRadiusM = 6'378'137;
  constexpr double kEccentricitySquared = 6.69437999014e-3;
  const double squash = 1 - kEccentricitySquared * std::pow(std::sin(radians(latitude_deg)), 2);
  const double east_radius_m = kEquatorRadiusM / std::sqrt(squash) * std::cos(radians(latitude_deg));
  const double north_radius_m = kEquatorRadiusM * (1 - kEccentricitySquared) / std::pow(squash, 1.5);
  return Eigen::Translation2d(longitude_deg, latitude_deg) *
         Eigen::Scaling(degrees(1 / east_radius_m), degrees(1 / north_radius_m)) *
         Eigen::Rotation2Dd(radians(90 - heading_deg) - map.start_heading_rad) *
         Eigen::Translation2d(-map.start().head<2>());
}

std::string geojson_file(const TerrainMap& map, const std::optional<EarthPlace>& place) {
  using Json = nlohmann::ordered_json;
  Json features = Json::array();
  for (const MapMark& mark : map.marks) {
    const v1::Marker& marker = mark.marker;
    Json geometry;  // Null in a map that is not joined to the start's, as its place is not known.
    if (map.path.empty() || marker.map_id() == map.path.front().map) {
      const Vector2 at = place ? place->from(map) * Vector2(mark.position.head<2>()) : Vector2(mark.position.head<2>());
      geometry = {{"type", "Point"}, {"coordinates", {at.x(), at.y()}}};
    }
    const std::optional<double> sigma_m = marker_sigma_m(marker);
    features.push_back({{"type", "Feature"},
                        {"geometry", geometry},
                        {"properties",
                         {{"number", marker.number()},
                          {"kind", short_name(v1::MarkerKind_Name(marker.kind()))},
                          {"label", marker.label()},
                          {"robot", marker.origin_robot()},
                          {"map", marker.map_id()},
                          {"above_start_m", mark.position.z() - map.start().z()},
                          {"sigma_m", sigma_m ? Json(*sigma_m) : Json()},
                          {"placed_utc", utc_text(marker.placed_unix_s())},
                          {"confirmed", !marker.is_unconfirmed()}}}});
  }
  std::vector<std::string> notes = map.captions;
  if (!place) notes.emplace_back("The coordinates are metres in the robot's map, and not degrees.");
  return Json{{"type", "FeatureCollection"}, {"mission", map.title}, {"notes", notes}, {"features", features}}.dump(1) +
         "\n";
}

}  // namespace cairn
