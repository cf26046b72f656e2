#pragma once

#include <fmt/format.h>
#include <list>
#include <utility>

#include "core/experiments/estimators.hpp"
#include "daemon/config/config.hpp"
#include "daemon/program/command_line.hpp"

namespace cairn {

/// The flags that make a `Config`. Each is a short way to set one key, and is checked as that key is.
/// It must stay where it is for as long as its flags are in use.
class ConfigFlags {
 public:
  /// The flags that `cairn run` and `cairnd` share, with `--config` and `--set`.
  std::vector<Flag> estimation_flags() {
    return {
        value_flag("--calib", "calibration.files", "FILE", "Calibration to use instead of the recording's own",
                   /*is_list=*/true),
        value_flag("--calib-unit", "calibration.unit", "m|cm|mm", "The unit of length in the calibration"),
        value_flag("--estimator", "estimator.name", "NAME",
                   fmt::format("One of: {}", fmt::join(estimator_names(), ", "))),
        value_flag("--frame", "frame", "body|camera", "Whose poses to give (default: body)"),
        off_flag("--no-imu", "use.imu", "Ignore the IMU"),
        off_flag("--no-wheel", "use.wheel", "Ignore the wheel odometry"),
        off_flag("--no-loops", "use.loops", "Close no loops"),
        off_flag("--no-dense", "use.dense", "Make no dense map"),
        value_flag("--localize-in", "localize_in", "MISSION_DIR",
                   "Start with the map of an earlier mission, which is not changed"),
        {.name = "--config", .target = &file_, .value_name = "FILE", .help = "Settings in YAML; flags override them"},
        {.name = "--set", .target = &assignments_, .value_name = "KEY=VALUE", .help = "Set one key of the config"},
    };
  }

  /// The flags that only `cairnd` has.
  std::vector<Flag> daemon_flags() {
    return {
        value_flag("--source", "source", "firewire|v4l2|input|sim|RECORDING",
                   "Where the frames come from (default: firewire)"),
        value_flag("--state-dir", "state_dir", "DIR", "The mission directory (default: ~/.local/state/cairn)"),
        value_flag("--record", "record.file", "FILE", "Write a black box in MCAP, which 'cairn run' replays exactly"),
        off_flag("--new-mission", "resume", "Set aside the mission in that directory, instead of resuming it"),
        value_flag("--publish", "publish.endpoints", "ENDPOINT",
                   fmt::format("Where to publish (default: {} and {})", kDefaultIpcEndpoint, kDefaultTcpEndpoint),
                   /*is_list=*/true),
        value_flag("--control", "control.endpoints", "ENDPOINT",
                   fmt::format("Where to take requests (default, beside those: {} and {})", kDefaultIpcControlEndpoint,
                               kDefaultTcpControlEndpoint),
                   /*is_list=*/true),
    };
  }

  /// What `--config` named, or else empty.
  std::filesystem::path& file() { return file_; }

  /// The flag for a key among those that were made, or else empty.
  [[nodiscard]] std::string flag_of(const std::string& key) const {
    const auto found =
        std::ranges::find(shortcuts_, key, [](const Shortcut& shortcut) { return shortcut.setting.key; });
    return found == shortcuts_.end() ? "" : found->setting.origin;
  }

  /// For use once the command line is parsed. Throws `InputError`.
  [[nodiscard]] Config load() const {
    std::vector<Setting> overrides;
    for (auto [setting, turned_off] : shortcuts_) {
      if (turned_off) setting.values = {"false"};
      if (!setting.values.empty()) overrides.push_back(setting);
    }
    for (const std::string& text : assignments_) overrides.push_back(parse_assignment(text, config_keys()));
    return load_config(file_, overrides);
  }

 private:
  struct Shortcut {
    Setting setting;
    bool turned_off = false;
  };

  Flag value_flag(const char* name, const char* key, const char* value_name, std::string help, bool is_list = false) {
    shortcuts_.push_back({.setting = {.key = key, .values = {}, .origin = name, .is_list = is_list}});
    return {.name = name,
            .target = &shortcuts_.back().setting.values,
            .value_name = value_name,
            .help = std::move(help),
            .at_most_once = !is_list};
  }

  Flag off_flag(const char* name, const char* key, const char* help) {
    shortcuts_.push_back({.setting = {.key = key, .values = {}, .origin = name}});
    return {.name = name, .target = &shortcuts_.back().turned_off, .help = help};
  }

  std::filesystem::path file_;
  std::vector<std::string> assignments_;
  std::list<Shortcut> shortcuts_;
};

}  // namespace cairn
