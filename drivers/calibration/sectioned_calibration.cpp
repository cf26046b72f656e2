#include "drivers/calibration/formats.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <map>
#include <sstream>

#include "drivers/input_error.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

constexpr const char* kRestore = "restore the file, or calibrate again";
constexpr std::array<const char*, 2> kEyes{"left", "right"};

/// The numbers after each name. Case does not count, and any section whose title ends in an eye is called by that.
class Sections {
 public:
  Sections(std::filesystem::path file, std::string text) : file_(std::move(file)) {
    std::ranges::transform(text, text.begin(), [](unsigned char letter) { return std::tolower(letter); });
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) read_line(line.substr(0, line.find('#')));
  }

  [[nodiscard]] bool has(const std::string& section, const std::string& name) const {
    return entries_.contains({section, name});
  }

  [[nodiscard]] const std::vector<double>& numbers(const std::string& section, const std::string& name,
                                                   std::size_t least, std::size_t most) const {
    const auto entries = entries_.equal_range({section, name});
    if (entries.first == entries.second) fail(section, name, "is missing");
    const std::vector<double>& values = entries.first->second;
    if (values.size() < least || values.size() > most) {
      fail(section, name, fmt::format("has {} numbers and needs {}", values.size(), least));
    }
    for (auto entry = entries.first; entry != entries.second; ++entry) {
      if (entry->second != values) fail(section, name, "is given twice, with different values");
    }
    return values;
  }

  [[nodiscard]] double number(const std::string& section, const std::string& name) const {
    return numbers(section, name, 1, 1)[0];
  }

  [[nodiscard]] int side(const std::string& section, const std::string& name) const {
    const double value = number(section, name);
    if (value < 1 || value > 1e5 || value != std::floor(value)) fail(section, name, "is not a number of pixels");
    return static_cast<int>(value);
  }

  [[noreturn]] void fail(const std::string& section, const std::string& name, const std::string& cause) const {
    throw InputError(file_, fmt::format("'{}' of the {} section {}", name, section, cause), kRestore);
  }

 private:
  using Entries = std::multimap<std::pair<std::string, std::string>, std::vector<double>>;

  void read_line(std::string line) {
    std::ranges::replace_if(
        line, [](char letter) { return letter == '=' || letter == '"'; }, ' ');
    const std::size_t open = line.find_first_not_of(" \t");
    if (open != std::string::npos && line[open] == '[') {
      section_ = line.substr(open + 1, line.find(']') - open - 1);
      for (const std::string eye : kEyes) {
        if (section_.ends_with(eye) || section_.starts_with(eye + " ")) section_ = eye;
      }
      values_ = nullptr;
      return;
    }
    std::istringstream words(line);
    for (std::string word; words >> word;) {
      const std::optional<double> value = parse_number(word);
      if (!value) values_ = &entries_.insert({{section_, word}, {}})->second;
      if (value && values_ != nullptr) values_->push_back(*value);
    }
  }

  std::filesystem::path file_;
  Entries entries_;
  std::string section_;
  std::vector<double>* values_ = nullptr;
};

LensPair read_svs(const Sections& ini) {
  std::array<CameraIntrinsics, 2> lenses;
  for (const std::size_t eye : {kLeft, kRight}) {
    const auto number = [&](const char* name) { return ini.number(kEyes[eye], name); };
    const auto or_zero = [&](const char* name) { return ini.has(kEyes[eye], name) ? number(name) : 0; };
    lenses[eye] = {
        .width = ini.side(kEyes[eye], "pwidth"),
        .height = ini.side(kEyes[eye], "pheight"),
        .fx = number("f"),
        .fy = number(ini.has(kEyes[eye], "fy") ? "fy" : "f"),
        .cx = number("cx"),
        .cy = number("cy"),
        .coefficients = {number("kappa1"), number("kappa2"), or_zero("tau1"), or_zero("tau2"), or_zero("kappa3")}};
  }
  const auto vector = [&](const std::string& name) {
    return Vector3(ini.number("external", name + "x"), ini.number("external", name + "y"),
                   ini.number("external", name + "z"));
  };
  return {lenses, Pose{rotation_exp(vector("r")), vector("t") / 1000}.inverse()};
}

/// One for each of the camera's sizes that the file has, with the commonest first.
std::vector<LensPair> read_zed(const Sections& conf) {
  struct Size {
    std::string name;
    int width;
    int height;
  };
  std::vector<LensPair> modes;
  for (const Size& size : {Size{"hd", 1280, 720},
                           {"fhd", 1920, 1080},
                           {"2k", 2208, 1242},
                           {"vga", 672, 376},
                           {"fhd1200", 1920, 1200},
                           {"svga", 960, 600}}) {
    if (!conf.has("left_cam_" + size.name, "fx")) continue;
    LensPair& mode = modes.emplace_back();
    for (const std::size_t eye : {kLeft, kRight}) {
      const std::string section = fmt::format("{}_cam_{}", kEyes[eye], size.name);
      const auto number = [&](const char* name) { return conf.number(section, name); };
      const auto or_zero = [&](const char* name) { return conf.has(section, name) ? number(name) : 0; };
      mode.lenses[eye] = {.width = size.width,
                          .height = size.height,
                          .fx = number("fx"),
                          .fy = number("fy"),
                          .cx = number("cx"),
                          .cy = number("cy"),
                          .coefficients = {number("k1"), number("k2"), or_zero("p1"), or_zero("p2"), or_zero("k3")}};
    }
    const auto stereo = [&](const std::string& name) {
      const std::string key = conf.has("stereo", name) ? name : name + "_" + size.name;
      return conf.has("stereo", key) ? conf.number("stereo", key) : 0;
    };
    const Vector3 shift_mm(conf.number("stereo", "baseline"), stereo("ty"), stereo("tz"));
    mode.T_left_right = Pose{rotation_exp({stereo("rx"), stereo("cv"), stereo("rz")}), -shift_mm / 1000}.inverse();
  }
  return modes;
}

CameraInfo read_ost(const Sections& ost, const std::filesystem::path& file, const std::string& eye) {
  return {.file = file,
          .width = ost.side("image", "width"),
          .height = ost.side("image", "height"),
          .distortion = ost.numbers(eye, "distortion", 4, 14),
          .matrix = ost.numbers(eye, "matrix", 9, 9),
          .rectification = ost.numbers(eye, "rectification", 9, 9),
          .projection = ost.numbers(eye, "projection", 12, 12)};
}

}  // namespace

std::optional<Calibration> parse_sectioned_calibration(const std::filesystem::path& file, const std::string& text) {
  if (text.find('[') == std::string::npos) return std::nullopt;
  const Sections sections(file, text);
  if (sections.has("left", "pwidth") || sections.has("external", "tx"))
    return Calibration("SVS", file, read_svs(sections));
  if (const std::vector<LensPair> modes = read_zed(sections); !modes.empty()) {
    Calibration rig("ZED", file, modes.front());
    rig.modes = modes;
    return rig;
  }
  if (!sections.has("left", "matrix")) return std::nullopt;
  return join_camera_infos("oST", read_ost(sections, file, kEyes[kLeft]), read_ost(sections, file, kEyes[kRight]));
}

}  // namespace cairn
