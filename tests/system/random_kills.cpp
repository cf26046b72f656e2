#include "tests/system/random_kills.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <csignal>
#include <nlohmann/json.hpp>
#include <random>

#include "cairn/subscriber.hpp"
#include "tests/support/eventually.hpp"
#include "tests/system/process.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

struct Heard {
  std::int64_t first_time_ns = 0;
  v1::Header last;
};

/// Lets the daemon live for `life`, counted from its start or else from its first pose. Empty if it gave no pose.
std::optional<Heard> run_and_kill(const std::vector<std::string>& command, const std::string& endpoint,
                                  std::chrono::milliseconds life, bool counts_from_start) {
  Subscriber subscriber(endpoint, {"pose"});
  Process daemon(command);
  std::optional<Heard> heard;
  const auto listen = [&](std::chrono::milliseconds patience) {
    const std::optional<Message> message = subscriber.receive(patience);
    if (!message) return false;
    const v1::Header& header = std::get<v1::Pose>(*message).header();
    heard = Heard{heard ? heard->first_time_ns : header.capture_time_ns(), header};
    return true;
  };
  EXPECT_TRUE(counts_from_start || listen(kPatience)) << daemon.err();
  for (const auto end = std::chrono::steady_clock::now() + life; std::chrono::steady_clock::now() < end;) listen(1ms);
  daemon.send_signal(SIGKILL);
  EXPECT_EQ(daemon.exit_code(), -SIGKILL) << daemon.err();
  while (listen(10ms)) {
  }
  return heard;
}

}  // namespace

void expect_mission_to_survive_kills(int kills) {
  const ScratchFolder folder;
  const std::string mission = folder.path() / "mission";
  const std::string endpoint = "ipc://" + (folder.path() / "publish").string();
  std::vector<std::string> command{cairnd_program(), "--source", "sim",   "--state-dir",           mission,
                                   "--publish",      endpoint,   "--set", "sim.feature_level=true"};
  std::mt19937 random(1);
  nlohmann::json runs = nlohmann::json::array();
  double most_missing_s = 0;
  for (int kill = 0; kill < kills; ++kill) {
    SCOPED_TRACE(fmt::format("kill {}", kill));
    // The first outlives what may be lost. Every third strikes while the mission is being opened.
    const bool is_early = kill % 3 == 2;
    const auto life = std::chrono::milliseconds(kill == 0 ? 3000 : random() % (is_early ? 150 : 3000));
    const std::optional<Heard> heard = run_and_kill(command, endpoint, life, is_early);

    Process info({cairn_program(), "info", mission, "--json"});
    ASSERT_EQ(info.exit_code(), 0) << info.err();
    const auto stored = nlohmann::json::parse(info.out());
    ASSERT_GE(stored["runs"].size(), runs.size());
    for (std::size_t run = 0; run < runs.size(); ++run) EXPECT_EQ(stored["runs"][run]["frames"], runs[run]["frames"]);
    if (heard) {
      ASSERT_EQ(stored["mission_id"], heard->last.mission_id());
      ASSERT_EQ(heard->last.run(), runs.size());
      const std::int64_t kept_ns =
          std::max(stored["runs"].at(runs.size())["last_time_ns"].get<std::int64_t>(), heard->first_time_ns);
      most_missing_s = std::max(most_missing_s, static_cast<double>(heard->last.capture_time_ns() - kept_ns) * 1e-9);
    }
    runs = stored["runs"];
  }
  EXPECT_LE(most_missing_s, 2);
  fmt::print("{} kills, {} runs stored, at most {:.2f} s missing\n", kills, runs.size(), most_missing_s);

  command.insert(command.end(), {"--set", "sim.duration_s=1"});
  Process last(command);
  ASSERT_EQ(last.exit_code(), 0) << last.err();
  EXPECT_FALSE(std::filesystem::exists(mission + "/previous-1"));
  std::int64_t frames = nlohmann::json::parse(file_content(mission + "/summary.json"))["frames"];
  for (const auto& run : runs) frames += run["frames"].get<std::int64_t>();
  EXPECT_EQ(std::ranges::count(file_content(mission + "/trajectory.tum"), '\n'), frames);
}

}  // namespace cairn
