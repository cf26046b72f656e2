#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

#include "core/geometry/time.hpp"

namespace cairn {

/// Shares out the most that a mission directory may take. A black box in it has a cap of its own.
class StateCap {
 public:
  /// Lets through the first of a text file's lines in each second.
  class Sieve {
   public:
    bool passes(TimeNs time) {
      constexpr TimeNs kPeriod = 1'000'000'000;
      if (last_ && time - *last_ < kPeriod && time >= *last_) return false;
      last_ = time;
      return true;
    }

   private:
    std::optional<TimeNs> last_;
  };

  /// `bytes` is 0 for no cap. `frames` are those of earlier runs.
  StateCap(std::int64_t bytes, std::int64_t frames) : bytes_(bytes), frames_(frames) {}

  void count_frame() { ++frames_; }

  /// Whether the text files have had their share, and now take a line a second. `trajectory.tum` is always whole.
  [[nodiscard]] bool sieves_text() const { return bytes_ > 0 && frames_ * kTextBytes > bytes_ / kTextParts; }

  /// What is left for `mission.db`, beside the other files and those that the end of the run will add.
  [[nodiscard]] std::optional<std::int64_t> room_for_database(const std::filesystem::path& folder) const;

 private:
  static constexpr std::int64_t kPoseBytes = 115;  ///< Of a line, as is the next.
  static constexpr std::int64_t kCovarianceBytes = 850;
  static constexpr std::int64_t kTextBytes = 3 * kPoseBytes + 2 * kCovarianceBytes;  ///< For each frame.
  static constexpr std::int64_t kTextParts = 5;

  std::int64_t bytes_;
  std::int64_t frames_;
};

}  // namespace cairn
