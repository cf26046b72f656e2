#include "drivers/calibration/kitti_calibration.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

using Entries = std::map<std::string, std::vector<double>>;

constexpr std::size_t kProjectionSize = 12;
constexpr const char* kRestore = "restore it from the KITTI download";

/// The entries that we use, by label. Projections with no label count up from "P0".
Entries read_entries(const std::filesystem::path& file, std::string text) {
  constexpr std::array<std::string_view, 6> kLabels{"P0", "P1", "P_rect_00", "P_rect_01", "S_rect_00", "S_rect_01"};
  TextTable table(file, std::move(text));
  Entries entries;
  int unlabelled = 0;
  while (table.next_line()) {
    const std::size_t colon = table.line().find(':');
    std::vector<std::string_view> fields = split_fields(table.line().substr(colon + 1));
    std::string label;
    if (colon != std::string_view::npos) {
      label = table.field(0).substr(0, table.field(0).find_first_of(": \t"));
    } else if (parse_number(table.field(0))) {
      if (fields.size() == kProjectionSize || unlabelled > 0) label = fmt::format("P{}", unlabelled++);
    } else {
      label = fields.front();
      fields.erase(fields.begin());
    }
    if (std::ranges::find(kLabels, label) == kLabels.end()) continue;

    std::vector<double> values;
    for (const std::string_view field : fields) {
      const std::optional<double> value = parse_number(field);
      if (!value) table.fail(fmt::format("{} holds \"{:.40}\", not a finite number", label, field), kRestore);
      values.push_back(*value);
    }
    const std::size_t expected = label.starts_with('P') ? kProjectionSize : 2;
    if (values.size() != expected) {
      table.fail(fmt::format("{} has {} numbers and needs {}", label, values.size(), expected), kRestore);
    }
    if (entries.emplace(label, values).first->second != values) {
      table.fail(label + " is given twice, with different values", "remove one of them");
    }
  }
  return entries;
}

}  // namespace

std::optional<Calibration> parse_kitti_calibration(const std::filesystem::path& file, const std::string& text) {
  const Entries entries = read_entries(file, text);
  if (entries.empty()) return std::nullopt;
  const bool raw = !entries.contains("P0") && !entries.contains("P1");
  const auto entry = [&](const std::string& label) -> const std::vector<double>& {
    if (!entries.contains(label)) throw InputError(file, label + " is missing", kRestore);
    return entries.at(label);
  };

  Calibration calibration{raw ? "KITTI raw" : "KITTI odometry", {}, {}, {file, file}};
  std::array<Vector3, 2> centres;
  for (const std::size_t eye : {kLeft, kRight}) {
    const std::string label = (raw ? "P_rect_0" : "P") + std::to_string(eye);
    const std::vector<double>& p = entry(label);
    if (std::abs(p[1]) + std::abs(p[4]) + std::abs(p[8]) + std::abs(p[9]) + std::abs(p[10] - 1) > 1e-6) {
      throw InputError(file, label + " is not the projection matrix of a rectified camera", kRestore);
    }
    CameraIntrinsics& lens = calibration.lenses[eye];
    lens = {.fx = p[0], .fy = p[5], .cx = p[2], .cy = p[6]};
    centres[eye] = -Vector3((p[3] - lens.cx * p[11]) / lens.fx, (p[7] - lens.cy * p[11]) / lens.fy, p[11]);
    if (raw) {
      const std::vector<double>& size = entry(fmt::format("S_rect_0{}", eye));
      lens.width = static_cast<int>(std::clamp(size[0], 1.0, 1e5));
      lens.height = static_cast<int>(std::clamp(size[1], 1.0, 1e5));
    }
  }
  calibration.T_body_camera = {forward_looking_camera(),
                               forward_looking_camera() * Pose{.translation = centres[kRight] - centres[kLeft]}};
  return calibration;
}

bool is_kitti_mounting(const std::string& text) {
  return text.find("calib_time:") != std::string::npos && text.find("\nR:") != std::string::npos;
}

}  // namespace cairn
