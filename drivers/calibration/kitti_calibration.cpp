#include "drivers/calibration/formats.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {
namespace {

using Entries = std::map<std::string, std::vector<double>>;

constexpr std::size_t kProjectionSize = 12;
constexpr const char* kDownloadAgain = "restore it from the KITTI download";

/// The entries that we use, by label. Projections with no label count up from "P0".
Entries read_entries(const std::filesystem::path& file, std::string text) {
  const std::map<std::string, std::size_t> sizes{
      {"P0", 12},  {"P1", 12},  {"P_rect_00", 12}, {"P_rect_01", 12}, {"S_rect_00", 2}, {"S_rect_01", 2},
      {"S_00", 2}, {"S_01", 2}, {"K_00", 9},       {"K_01", 9},       {"D_00", 5},      {"D_01", 5},
      {"R_00", 9}, {"R_01", 9}, {"T_00", 3},       {"T_01", 3}};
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
    if (!sizes.contains(label)) continue;

    std::vector<double> values;
    for (const std::string_view field : fields) {
      const std::optional<double> value = parse_number(field);
      if (!value) table.fail(fmt::format("{} holds \"{:.40}\", not a finite number", label, field), kDownloadAgain);
      values.push_back(*value);
    }
    const std::size_t expected = sizes.at(label);
    if (values.size() != expected) {
      table.fail(fmt::format("{} has {} numbers and needs {}", label, values.size(), expected), kDownloadAgain);
    }
    if (entries.emplace(label, values).first->second != values) {
      table.fail(label + " is given twice, with different values", "remove one of them");
    }
  }
  return entries;
}

const std::vector<double>& entry(const std::filesystem::path& file, const Entries& entries, const std::string& label) {
  if (!entries.contains(label)) throw InputError(file, label + " is missing", kDownloadAgain);
  return entries.at(label);
}

void set_size(const std::vector<double>& size, CameraIntrinsics& lens) {
  lens.width = static_cast<int>(std::clamp(size[0], 1.0, 1e5));
  lens.height = static_cast<int>(std::clamp(size[1], 1.0, 1e5));
}

LensPair rectified_pair(const std::filesystem::path& file, const Entries& entries, bool is_raw_form) {
  LensPair pair;
  std::array<Vector3, 2> centres;
  for (const std::size_t eye : {kLeft, kRight}) {
    const std::string label = (is_raw_form ? "P_rect_0" : "P") + std::to_string(eye);
    const std::vector<double>& p = entry(file, entries, label);
    if (std::abs(p[1]) + std::abs(p[4]) + std::abs(p[8]) + std::abs(p[9]) + std::abs(p[10] - 1) > 1e-6) {
      throw InputError(file, label + " is not the projection matrix of a rectified camera", kDownloadAgain);
    }
    CameraIntrinsics& lens = pair.lenses[eye];
    lens = {.fx = p[0], .fy = p[5], .cx = p[2], .cy = p[6]};
    centres[eye] = -Vector3((p[3] - lens.cx * p[11]) / lens.fx, (p[7] - lens.cy * p[11]) / lens.fy, p[11]);
    if (is_raw_form) set_size(entry(file, entries, fmt::format("S_rect_0{}", eye)), lens);
  }
  pair.T_left_right.translation = centres[kRight] - centres[kLeft];
  return pair;
}

LensPair unrectified_pair(const std::filesystem::path& file, const Entries& entries) {
  LensPair pair;
  std::array<Pose, 2> T_camera_rig;
  for (const std::size_t eye : {kLeft, kRight}) {
    const auto values = [&](char name) { return entry(file, entries, fmt::format("{}_0{}", name, eye)); };
    const std::vector<double> k = values('K');
    const std::vector<double> r = values('R');
    const std::vector<double> t = values('T');
    pair.lenses[eye] = {.fx = k[0], .fy = k[4], .cx = k[2], .cy = k[5]};
    set_size(values('S'), pair.lenses[eye]);
    std::ranges::copy(values('D'), pair.lenses[eye].coefficients.begin());
    const auto pose =
        pose_from_rows(std::array{r[0], r[1], r[2], t[0], r[3], r[4], r[5], t[1], r[6], r[7], r[8], t[2]});
    if (!pose) throw InputError(file, fmt::format("R_0{} is not a rotation", eye), kDownloadAgain);
    T_camera_rig[eye] = *pose;
  }
  pair.T_left_right = T_camera_rig[kLeft] * T_camera_rig[kRight].inverse();
  return pair;
}

}  // namespace

std::optional<Calibration> parse_kitti_calibration(const std::filesystem::path& file, const std::string& text) {
  const Entries entries = read_entries(file, text);
  if (entries.empty()) return std::nullopt;
  const bool is_raw_form = !entries.contains("P0") && !entries.contains("P1");
  Calibration calibration(is_raw_form ? "KITTI raw" : "KITTI odometry", file,
                          rectified_pair(file, entries, is_raw_form));
  calibration.is_rectified = true;
  if (entries.contains("K_00")) calibration.other_images = unrectified_pair(file, entries);
  return calibration;
}

bool is_kitti_mounting(const std::string& text) {
  return text.find("calib_time:") != std::string::npos && text.find("\nR:") != std::string::npos;
}

}  // namespace cairn
