// Measures the real cairnd, which captures a simulated drive at 640x480 and 30 Hz from the stand-in for libdc1394.
// usage: real_time_bench idle | budget | latency [SECONDS]      The last two need the right to SCHED_FIFO.

#include <fmt/core.h>
#include <sched.h>
#include <unistd.h>

#include <csignal>
#include <list>
#include <nlohmann/json.hpp>
#include <thread>

#include "cairn/subscriber.hpp"
#include "core/evaluation/evaluation.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/recordings/trajectory_file.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/stand_in/stand_in_bus.hpp"
#include "tests/support/eventually.hpp"
#include "tests/system/process.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

/// Rendered once. A longer run drives it backwards, then forwards again.
constexpr int kDriveS = 60;
constexpr int kRateHz = 30;

struct Run {
  nlohmann::json summary;
  std::vector<double> latencies_ms;  ///< From a frame's last packet to its pose's arrival in this process, sorted.
  double camera_delay_ms = 0;        ///< The most that the stand-in itself was late, which counts in those.
  double ate_m = 0;
  double disk_mib = 0;
};

/// A process that spins on each core, at the ordinary priority.
std::list<Process> start_hogs() {
  std::list<Process> hogs;
  cpu_set_t usable;
  sched_getaffinity(0, sizeof(usable), &usable);
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (!CPU_ISSET(cpu, &usable)) continue;
    hogs.emplace_back(
        std::vector<std::string>{"taskset", "-c", std::to_string(cpu), "sh", "-c", "while :; do :; done"});
  }
  return hogs;
}

/// When each pose arrived, by its stamp. It listens at a real-time priority, as a robot's controller would.
std::map<TimeNs, TimeNs> listen(const std::string& endpoint, std::chrono::seconds duration) {
  const sched_param controller{.sched_priority = 40};
  if (sched_setscheduler(0, SCHED_FIFO, &controller) != 0) throw std::runtime_error("SCHED_FIFO is not allowed");
  std::map<TimeNs, TimeNs> arrivals;
  Subscriber subscriber(endpoint);
  for (const auto end = std::chrono::steady_clock::now() + duration; std::chrono::steady_clock::now() < end;) {
    const std::optional<Message> message = subscriber.receive(100ms);
    const auto* pose = message ? std::get_if<v1::Pose>(&*message) : nullptr;
    if (pose != nullptr) arrivals[pose->header().capture_time_ns()] = monotonic_now();
  }
  const sched_param ordinary{};
  sched_setscheduler(0, SCHED_OTHER, &ordinary);
  return arrivals;
}

class Bench {
 public:
  Run run(int seconds, double budget_ms) {
    const ScratchFolder folder;
    const std::filesystem::path mission = folder.path() / "mission";
    const std::string endpoint = "ipc://" + (folder.path() / "publish").string();
    const int frames = seconds * kRateHz;
    // The camera goes on for longer, so that no blind step ends the run.
    bus_.plug_in("bumblebee", {"impatient 1", fmt::format("frames {}", frames + 10 * kRateHz)});
    const std::list<Process> hogs = start_hogs();
    Process daemon(
        bus_.wrap({cairnd_program(), "--state-dir", mission, "--publish", endpoint, "--set", "realtime.priority=45",
                   "--set", "realtime.lock_memory=true", "--set", fmt::format("budget_ms={}", budget_ms)}));
    // The camera starts half a second after the daemon has opened it.
    if (!eventually([&] { return !bus_.logged("start").empty(); })) throw std::runtime_error(daemon.err());
    const std::map<TimeNs, TimeNs> arrivals = listen(endpoint, std::chrono::seconds(seconds + 1));
    daemon.send_signal(SIGTERM);
    if (daemon.exit_code() != 0) throw std::runtime_error(daemon.err());

    Run run{.summary = nlohmann::json::parse(file_content(mission / "summary.json")), .latencies_ms = {}};
    const TimeNs start = bus_.start();
    Trajectory truth;
    for (const std::vector<TimeNs>& sent : bus_.logged("sent")) {
      if (sent[0] >= frames) break;
      const TimeNs time = start + sent[0] * bus_.period();
      const auto arrival = arrivals.lower_bound(time - bus_.period() / 4);
      if (arrival != arrivals.end() && arrival->first < time + bus_.period() / 4) {
        run.latencies_ms.push_back(1e3 * to_seconds(arrival->second - sent[1]));
      }
      run.camera_delay_ms = std::max(run.camera_delay_ms, 1e3 * to_seconds(sent[2] - sent[1]));
      const TimeNs last = std::ssize(bus_.source_times()) - 1;
      const auto stored = static_cast<std::size_t>(last - std::abs(sent[0] % (2 * last) - last));
      truth.poses.push_back({time, simulator_.true_pose(bus_.source_times()[stored])});
    }
    std::ranges::sort(run.latencies_ms);
    run.ate_m =
        evaluate(read_trajectory(mission / "trajectory.tum"), truth).value_or(Evaluation{}).absolute.translation_m.rmse;
    for (const auto& file : std::filesystem::directory_iterator(mission)) {
      run.disk_mib += static_cast<double>(file.file_size()) / (1 << 20);
    }
    return run;
  }

 private:
  Simulator simulator_{{.halt_s = 1, .frame_rate_hz = kRateHz, .duration_s = kDriveS}};
  StandInBus bus_{simulator_, 640};
};

void report(const char* title, const Run& run, int seconds) {
  const auto quantile = [&](double share) {
    return run.latencies_ms.at(
        static_cast<std::size_t>(std::ceil(share * static_cast<double>(run.latencies_ms.size()))) - 1);
  };
  const nlohmann::json& summary = run.summary;
  fmt::print("{}: poses of {} of the {} frames arrived; {} dropped, {} missed; ATE {:.4f} m over {:.0f} m\n", title,
             run.latencies_ms.size(), seconds * kRateHz, summary["frames_dropped"].dump(),
             summary["frames_missed"].dump(), run.ate_m, summary["path_length_m"].get<double>());
  fmt::print("  last packet to subscriber: p50 {:.2f}, p99 {:.2f}, p99.9 {:.2f}, longest {:.2f} ms\n", quantile(0.5),
             quantile(0.99), quantile(0.999), quantile(1));
  fmt::print("  the stand-in itself was up to {:.2f} ms late\n", run.camera_delay_ms);
  fmt::print("  as the daemon saw it: {}\n  tracking: {}\n", summary["latency"].dump(), summary["track_time"].dump());
  fmt::print("  {:.2f}% of frames kept to the budget; {} loops; {:.0f} MiB on the disk\n  {}\n",
             100 - 100 * summary["budget_overruns"].get<double>() / summary["frames"].get<double>(),
             summary["loops"].dump(), run.disk_mib, summary["stages"].dump());
}

void measure_budget() {
  Bench bench;
  const Run full = bench.run(kDriveS, 0);
  report("all the work", full, kDriveS);
  for (const auto& [name, usual] : {std::pair("mean", full.summary["stages"]["track"]["mean_ms"]),
                                    std::pair("99th percentile", full.summary["track_time"]["p99_ms"])}) {
    const double budget_ms = usual.get<double>() / 2;
    report(fmt::format("half the {}, {:.3f} ms", name, budget_ms).c_str(), bench.run(kDriveS, budget_ms), kDriveS);
  }
}

/// With the real library, on a machine with no camera.
void measure_idle() {
  const ScratchFolder folder;
  const Process daemon(
      {cairnd_program(), "--state-dir", folder.path(), "--publish", "ipc://" + (folder.path() / "p").string()});
  if (!daemon.says("waiting for a camera")) throw std::runtime_error(daemon.err());
  const auto cpu_s = [&] {
    clockid_t clock{};
    timespec time{};
    if (clock_getcpuclockid(daemon.id(), &clock) != 0 || clock_gettime(clock, &time) != 0)
      throw std::runtime_error("it ended");
    return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
  };
  const double before_s = cpu_s();
  std::this_thread::sleep_for(30s);
  fmt::print("{}{:.3f}% of one core over 30 s\n", daemon.err(), 100 * (cpu_s() - before_s) / 30);
}

}  // namespace
}  // namespace cairn

int main(int argc, char** argv) {
  const std::string what = argc > 1 ? argv[1] : "";
  const int seconds = argc > 2 ? std::atoi(argv[2]) : 600;
  try {
    if (what == "idle") {
      cairn::measure_idle();
    } else if (what == "budget") {
      cairn::measure_budget();
    } else if (what == "latency" && seconds > 0) {
      cairn::report("latency", cairn::Bench().run(seconds, 0), seconds);
    } else {
      fmt::print(stderr, "usage: real_time_bench idle | budget | latency [SECONDS]\n");
      return 2;
    }
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
