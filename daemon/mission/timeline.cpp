#include "daemon/mission/timeline.hpp"

#include <fmt/core.h>

#include <utility>

namespace cairn {
namespace {

constexpr TimeNs kSettled = 1'000'000'000;

TimeNs count_ns(auto duration) { return std::chrono::nanoseconds(duration).count(); }

}  // namespace

void Timeline::follow(const PoseEstimate& estimate, Instant captured_at) {
  using enum TrackingState;
  first_time_ = first_time_.value_or(estimate.time);
  newest_ = {estimate.time, captured_at};
  if (estimate.state == kInitialising) return;
  if (estimate.state != kTracking) {
    back_since_.reset();
    if (told_ == kTracking || told_ == kInitialising) blind_since_ = estimate.time;
    was_long_blind_ |= estimate.time - blind_since_ >= kSettled;
    if (told_ == estimate.state || told_ == kLost) return;
    told_ = estimate.state;
    note(std::string(to_string(told_)),
         told_ == kLost ? "lost: the pose has coasted too far to be trusted, and goes on in a new map"
                        : "blind: the images are unusable, so the pose is coasting");
  } else if (told_ == kInitialising) {
    told_ = kTracking;
    note("tracking", "tracking", /*is_logged=*/false);
  } else if (told_ != kTracking) {
    const Moment back = *(back_since_ = back_since_.value_or(newest_));
    if (estimate.time - back.time < kSettled) return;
    told_ = kTracking;
    note_at(back, "tracking", fmt::format("tracking again, after {:.1f} s blind", to_seconds(back.time - blind_since_)),
            /*is_logged=*/true);
  }
}

void Timeline::note(const std::string& kind, const std::string& text, bool is_logged) {
  note_at(newest_, kind, text, is_logged);
}

void Timeline::note_at(const Moment& moment, const std::string& kind, const std::string& text, bool is_logged) {
  keep(moment, kind, text);
  if (!is_logged) return;
  LogListener::log_unheard(
      fmt::format("at {:.1f} s, {}", to_seconds(moment.time - first_time_.value_or(moment.time)), text),
      kind == "fault" || kind == "coasting" || kind == "lost");
}

void Timeline::keep(const Moment& moment, const std::string& kind, std::string_view text) {
  const TimeNs unix_ns =
      count_ns(std::chrono::system_clock::now().time_since_epoch()) - count_ns(Clock::now() - moment.at);
  const std::lock_guard lock(mutex_);
  events_.push_back({0, moment.time, count_ns(moment.at.time_since_epoch()), unix_ns, kind, std::string(text)});
}

std::vector<StoredEvent> Timeline::take() {
  const std::lock_guard lock(mutex_);
  for (StoredEvent& event : events_) {
    // It may have waited for a stalled disk.
    const TimeNs before_newest = std::max<TimeNs>(count_ns(newest_.at.time_since_epoch()) - event.monotonic_ns, 0);
    if (event.time == 0 && first_time_) event.time = std::max(newest_.time - before_newest, *first_time_);
  }
  return std::exchange(events_, {});
}

std::vector<BlindSpell> blind_spells(const std::vector<StoredEvent>& events) {
  std::vector<BlindSpell> spells;
  for (const StoredEvent& event : events) {
    const bool is_open = !spells.empty() && spells.back().run == event.run && spells.back().to == INT64_MAX;
    if (!is_open && (event.kind == "coasting" || event.kind == "lost")) spells.push_back({event.run, event.time});
    if (is_open && event.kind == "tracking") spells.back().to = event.time;
  }
  return spells;
}

}  // namespace cairn
