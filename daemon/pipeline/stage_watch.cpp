#include "daemon/pipeline/stage_watch.hpp"

#include <fmt/core.h>

#include <bit>
#include <utility>

namespace cairn {
namespace {

/// Checks are counted, not timed, so that a pause of the whole process blames no stage.
constexpr auto kCheckPeriod = std::chrono::milliseconds(200);
constexpr int kChecksToStall = 5;
/// A queue that overflows in so many of the last ten checks has more than a hiccup.
constexpr int kOverflowingChecks = 4;
constexpr unsigned kLastTen = 0x3FF;

struct Duty {
  std::string_view stage;
  std::string_view queue;  ///< That leads to it.
  std::string_view meanwhile;
};
constexpr std::array<Duty, 10> kDuties{{{"track", "captured", "frames are dropped"},
                                        {"smooth", "keyframes", "the pose is not refined, and is less certain"},
                                        {"global", "", "loops may be missed"},
                                        {"dense", "dense_jobs", "the obstacles and the map are out of date"},
                                        {"store", "stored_frames", "nothing is saved, and no marker can be placed"},
                                        {"record", "", "the black box may lose frames"},
                                        {"publish", "published_frames", "poses are not sent"},
                                        {"check", "", "a knock to the rig is not noticed"},
                                        {"link", "", "requests and remote clients are not served"},
                                        {"operator", "", "commands, routes and pictures wait"}}};

}  // namespace

void StageWatch::watch(std::span<StageThread* const> threads) {
  for (std::size_t index = 0; index < threads.size(); ++index) watched_.at(index).thread = threads[index];
}

Instant StageWatch::step() {
  if (Clock::now() < next_) return next_;
  const PipelineStatistics statistics = statistics_();
  for (Watched& stage : watched_) {
    if (stage.thread == nullptr) break;
    const std::string name = stage.thread->name().substr(stage.thread->name().find('-') + 1);
    const auto* const known = std::ranges::find(kDuties, name, &Duty::stage);
    const Duty duty = known == kDuties.end() ? Duty{name, "", "its sensor is not read"} : *known;
    const auto queue = std::ranges::find(statistics.queues, duty.queue, &QueueStatistics::name);
    std::uint64_t overflows = name == "global" ? statistics.views_skipped : 0;
    if (queue != statistics.queues.end()) overflows = queue->overflows;
    stage.overflowing =
        (stage.overflowing << 1U | (std::exchange(stage.overflows, overflows) != overflows ? 1U : 0U)) & kLastTen;
    const std::uint64_t steps = stage.thread->steps();
    stage.stalled_checks = std::exchange(stage.steps, steps) == steps ? stage.stalled_checks + 1 : 0;
    stage.thread->wake();  // So that one with nothing to do takes a step too.

    const bool is_stalled = stage.stalled_checks >= kChecksToStall;
    if (is_stalled || (std::popcount(stage.overflowing) >= kOverflowingChecks && !stage.fault.is_raised())) {
      stage.fault.warn(name + "_behind", fmt::format("the {} stage {}, so {}", name,
                                                     is_stalled ? "has stalled" : "cannot keep up", duty.meanwhile));
    } else if (stage.fault.is_raised() && stage.stalled_checks == 0 && stage.overflowing == 0) {
      stage.fault.clear();
      log_info(fmt::format("the {} stage has caught up", name));
    }
  }
  return next_ = Clock::now() + kCheckPeriod;
}

void StageWatch::report(PipelineStatistics& statistics) const {
  for (const Watched& stage : watched_) stage.fault.report(statistics);
}

}  // namespace cairn
