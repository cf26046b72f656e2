#include <fmt/core.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <memory>

#include "daemon/config/config_flags.hpp"
#include "daemon/link/security.hpp"
#include "daemon/mission/mission_past.hpp"
#include "daemon/robot/robot_setup.hpp"
#include "drivers/cameras/firewire/firewire_head.hpp"
#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/cameras/v4l2/v4l2_camera.hpp"
#include "drivers/iio/iio_devices.hpp"
#include "drivers/input_error.hpp"
#include "drivers/recordings/image_file.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr double kGibibyte = 1 << 30;
constexpr double kDiskForFourHoursGib = 2;
constexpr double kLeastDiskGib = 0.1;
/// The limit counts addresses and not pages, and each thread reserves 72 MiB for its stack and heap.
constexpr rlim_t kEnoughLockedBytes = rlim_t{1} << 31U;

/// Prints a line for each finding, and counts the faults.
class Findings {
 public:
  /// Runs one check. What it throws is a fault, whose message has the remedy.
  void check(const char* topic, const std::function<void()>& run) {
    topic_ = topic;
    try {
      run();
    } catch (const std::runtime_error& error) {
      ++faults_;
      print("FAULT", error.what());
    }
  }

  void ok(const std::string& text) const { print("ok", text); }
  void warn(const std::string& text) const { print("warn", text); }
  void detail(const std::string& text) const { cairn::print("{:21}{}\n", "", text); }
  [[nodiscard]] int faults() const { return faults_; }

 private:
  void print(const char* verdict, const std::string& text) const {
    cairn::print("{:6} {:11} {}\n", verdict, topic_, text);
  }

  const char* topic_ = "";
  int faults_ = 0;
};

/// That of the service which was installed with this program, if there is one.
fs::path service_config() {
  std::error_code error;
  const fs::path prefix = fs::read_symlink("/proc/self/exe", error).parent_path().parent_path();
  const fs::path file = (prefix == "/usr" ? "/" : prefix) / "etc/cairn/cairnd.yaml";
  return fs::exists(file, error) ? file : "";
}

void list_cameras(const Findings& findings, bool& has_camera) {
  const auto cameras = find_cameras();
  if (cameras.empty()) throw no_camera_fault();
  has_camera = true;
  for (const auto& camera : cameras) {
    findings.ok(camera->name());
    for (const VideoMode& mode : camera->modes()) findings.detail(mode.text());
  }
}

void check_calibration(const Findings& findings, const Config& config, bool has_camera) {
  const RobotCalibration robot = read_robot_calibration(config);
  for (const std::string& notice : robot.notices) findings.warn(notice);
  if (!has_camera) {
    if (!robot.cameras) return findings.warn("no file is named, and there is no head to read one from");
    return findings.ok(
        fmt::format("{}: baseline {:.3f} m", robot.cameras->files[kLeft].string(), robot.cameras->rig().baseline_m()));
  }
  const FirewireHead head(config.camera);
  const CalibratedMode calibrated = calibrate_head(head, robot.cameras, config.camera);
  findings.ok(fmt::format("{}: baseline {:.3f} m, focal length {:.1f} px", calibrated.origin,
                          calibrated.rig.baseline_m(), calibrated.rig.cameras[kLeft].focal_px()));
  findings.detail("for " + calibrated.mode.text());
  for (const std::string& notice : calibrated.notices) findings.detail(notice);
}

void check_v4l2(const Findings& findings, const Config& config) {
  const std::optional<Calibration> calibration = read_robot_calibration(config).cameras;
  const V4l2Choice choice(config.camera, calibration);
  findings.ok(choice.name);
  findings.detail(choice.mode.mode.text());
  if (!calibration)
    throw InputError("--calib", "a V4L2 camera holds no calibration", "make one with 'cairn calibrate v4l2'");
}

void check_imu(const Findings& findings, const Config& config) {
  if (config.imu_source == "input") return findings.ok("expected on " + config.input_endpoint);
  if (config.imu_source == "none") {
    findings.ok("none is used");
    for (const IioDevice& device : list_iio(config.iio.root)) {
      if (device.has(kIioGyro)) findings.warn(device.text() + " is not used; set imu.source: iio");
    }
    return;
  }
  for (const IioDevice& device : find_iio_imu(config.iio)) {
    if (const std::optional<fs::path> file = device.forbidden_file()) {
      throw InputError(*file, "this user cannot use it", kIioPermissionRemedy);
    }
    findings.ok(device.text());
  }
}

/// By trying it, since a control group can forbid what the limit allows.
bool may_run_at(int priority) {
  const sched_param wanted{.sched_priority = priority};
  const sched_param ordinary{};
  return sched_setscheduler(0, SCHED_FIFO, &wanted) == 0 && sched_setscheduler(0, SCHED_OTHER, &ordinary) == 0;
}

void check_limits(const Findings& findings, const RealTimeOptions& options) {
  const auto refused = [&](const std::string& what, const std::string& limit) {
    findings.warn(
        fmt::format("this user cannot {}; the cairnd service can, or add 'USER - {}' to "
                    "/etc/security/limits.conf and log in again",
                    what, limit));
  };
  if (options.priority == 0) {
    findings.warn("other programs can delay the pose; set realtime.priority: 45");
  } else if (may_run_at(options.priority)) {
    findings.ok(fmt::format("SCHED_FIFO priority {} is allowed", options.priority));
  } else {
    refused("take a real-time priority", fmt::format("rtprio {}", options.priority));
  }
  if (rlimit locked{}; options.locks_memory && getrlimit(RLIMIT_MEMLOCK, &locked) == 0) {
    if (geteuid() == 0 || locked.rlim_cur >= kEnoughLockedBytes) {
      findings.ok("memory can be locked");
    } else {
      refused(fmt::format("lock over {} MiB of memory", locked.rlim_cur >> 20U), "memlock unlimited");
    }
  }
  check_cpus(options);
}

void check_disk(const Findings& findings, const Config& config) {
  const fs::path wanted = fs::absolute(state_directory(config));
  fs::path folder = wanted;
  for (std::error_code error; !fs::exists(folder, error) && folder.has_relative_path();) folder = folder.parent_path();
  if (!fs::is_directory(folder)) throw InputError(folder, "it is not a folder", "set state_dir to one");
  if (access(folder.c_str(), W_OK | X_OK) != 0) {
    throw InputError(folder, "this user cannot write there",
                     "set state_dir; or, to check as the service, run 'sudo -u cairn cairn doctor'");
  }
  const double free_gib = static_cast<double>(fs::space(folder).available) / kGibibyte;
  const std::string room = fmt::format("{:.2f} GiB are free", free_gib);
  const char* const remedy = "delete its previous-* folders, or set state_dir to a larger disk";
  if (free_gib < kLeastDiskGib) throw InputError(wanted, "only " + room, remedy);
  if (free_gib >= kDiskForFourHoursGib) return findings.ok(wanted.string() + ": " + room);
  findings.warn(
      fmt::format("{}: {}, and four hours can take {}; {}", wanted.string(), room, kDiskForFourHoursGib, remedy));
}

/// What else would make `cairnd` refuse the config. It binds nothing, since the daemon may be running.
void check_link(const Findings& findings, const Config& config) {
  const Security security{read_server_keys(config.key_file), config.allows_unencrypted, config.is_loopback_remote};
  std::vector<std::string> endpoints = control_endpoints_of(config);
  endpoints.insert(endpoints.end(), config.publish_endpoints.begin(), config.publish_endpoints.end());
  if (config.imu_source == "input" || config.wheel_source == "input") endpoints.push_back(config.input_endpoint);
  if (config.source == "input") endpoints.push_back(config.frames_endpoint);
  for (const std::string& endpoint : endpoints) {
    security.check(endpoint);
    if (!endpoint.starts_with("ipc://") || endpoint.starts_with("ipc://@")) continue;
    const fs::path folder = fs::absolute(endpoint.substr(endpoint.find("//") + 2)).parent_path();
    if (folder == "/run/cairn" && !fs::exists(folder)) {
      findings.warn(endpoint + ": its folder exists only while the service runs");
    } else if (access(folder.c_str(), W_OK | X_OK) != 0) {
      throw InputError(endpoint, "its folder is missing, or this user cannot write there",
                       "make it, or use /run/cairn");
    }
  }
  const bool has_remote =
      std::ranges::any_of(endpoints, [&](const std::string& any) { return security.is_remote(any); });
  if (!config.key_file.empty() && !has_remote)
    return findings.warn("the key guards nothing, since no endpoint is remote");
  findings.ok(has_remote ? "remote operators can connect" : "for this machine only");
}

void check_files(const Findings& findings, const Config& config) {
  for (const fs::path& mask : config.mask_files) {
    if (!mask.empty()) read_image(mask);
  }
  if (!config.localize_in.empty()) borrow(config.localize_in, {});
  if (config.record_file.empty()) return findings.ok("no black box is recorded");
  if (fs::is_directory(config.record_file)) throw InputError(config.record_file, "it is a folder", "name a file");
  const fs::path folder = fs::absolute(config.record_file).parent_path();
  if (access(folder.c_str(), W_OK | X_OK) == 0) return findings.ok("the black box goes to " + folder.string());
  throw InputError(folder, "it is missing, or this user cannot write there, so the black box would wait for it",
                   "mount or make it");
}

void doctor(ConfigFlags& flags) {
  if (flags.file().empty()) flags.file() = service_config();
  const Config config = flags.load();
  Findings findings;
  findings.check("config", [&] { findings.ok(flags.file().empty() ? "the defaults" : flags.file().string()); });
  findings.check("link", [&] { check_link(findings, config); });
  findings.check("files", [&] { check_files(findings, config); });
  bool has_camera = false;
  findings.check("camera", [&] {
    if (config.source == "input") return findings.ok("expected on " + config.frames_endpoint);
    config.source == "v4l2" ? check_v4l2(findings, config) : list_cameras(findings, has_camera);
  });
  findings.check("calibration", [&] { check_calibration(findings, config, has_camera); });
  findings.check("imu", [&] { check_imu(findings, config); });
  findings.check("wheels", [&] {
    findings.ok(config.wheel_source == "none" ? "none are used" : "expected on " + config.input_endpoint);
  });
  findings.check("limits", [&] { check_limits(findings, config.real_time); });
  findings.check("disk", [&] { check_disk(findings, config); });
  if (findings.faults() == 0) return;
  std::fflush(stdout);
  throw std::runtime_error(fmt::format("{} of the checks failed", findings.faults()));
}

}  // namespace

Command doctor_command() {
  const auto flags = std::make_shared<ConfigFlags>();
  Command command{.name = "doctor",
                  .summary = "List the cameras, check that this machine can run cairnd, and say how to mend it",
                  .examples = {"sudo -u cairn cairn doctor", "cairn doctor --config robot.yaml"},
                  .run = [flags] { doctor(*flags); }};
  for (const std::vector<Flag>& group : {flags->estimation_flags(), flags->daemon_flags()}) {
    for (const Flag& flag : group) {
      for (const char* name : {"--config", "--set", "--calib", "--calib-unit", "--state-dir"}) {
        if (flag.name == name) command.flags.push_back(flag);
      }
    }
  }
  return command;
}

}  // namespace cairn
