#pragma once

#include <chrono>
#include <cstddef>
#include <string>

namespace cairn {

/// A one-line bar on stderr, which is wiped at the end. Draws nothing unless stderr is a terminal.
class ProgressBar {
 public:
  ProgressBar(std::string label, std::size_t total);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  /// Counts one more item done. Cheap: it redraws at most ten times a second.
  void advance();

 private:
  using Clock = std::chrono::steady_clock;

  std::string label_;
  std::size_t total_;
  std::size_t done_ = 0;
  bool visible_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point drawn_;
};

}  // namespace cairn
