#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "core/estimators/estimate.hpp"
#include "daemon/channels/wakeup.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/stored_event.hpp"

namespace cairn {

/// Gathers a run's events. It logs those that it is told, and takes in whatever else is logged, by any thread. The rest
/// is for one thread at a time.
class Timeline {
 public:
  /// Notes any change of state. Tracking counts as back once it has held for a second.
  void follow(const PoseEstimate& estimate, Instant captured_at);

  /// At the newest frame.
  void note(const std::string& kind, const std::string& text, bool is_logged = true);

  /// Those since the last call.
  std::vector<StoredEvent> take();

  /// Whether the camera has ever failed to track for a second.
  [[nodiscard]] bool was_long_blind() const { return was_long_blind_; }

 private:
  struct Moment {
    TimeNs time = 0;
    Instant at = Clock::now();
  };

  void note_at(const Moment& moment, const std::string& kind, const std::string& text, bool is_logged);
  void keep(const Moment& moment, const std::string& kind, std::string_view text);

  std::optional<TimeNs> first_time_;
  Moment newest_;
  TrackingState told_ = TrackingState::kInitialising;
  TimeNs blind_since_ = 0;
  bool was_long_blind_ = false;
  std::optional<Moment> back_since_;
  std::mutex mutex_;
  std::vector<StoredEvent> events_;  ///< One with no time is from the log.
  LogListener listener_{
      [this](std::string_view text, bool is_fault) { keep({}, is_fault ? "fault" : "notice", text); }};
};

struct BlindSpell {
  RunId run = 0;
  TimeNs from = 0;
  TimeNs to = INT64_MAX;
};

/// The times in which the camera did not track.
std::vector<BlindSpell> blind_spells(const std::vector<StoredEvent>& events);

}  // namespace cairn
