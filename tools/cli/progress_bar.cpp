#include "tools/cli/progress_bar.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <utility>

namespace cairn {
namespace {

constexpr std::size_t kBarColumns = 30;
constexpr auto kRedrawPeriod = std::chrono::milliseconds(100);
constexpr const char* kWipeLine = "\r\033[K";

}  // namespace

ProgressBar::ProgressBar(std::string label, std::size_t total)
    : label_(std::move(label)), total_(total), visible_(total > 0 && isatty(STDERR_FILENO) == 1) {}

ProgressBar::~ProgressBar() {
  if (visible_) std::fputs(kWipeLine, stderr);
}

void ProgressBar::advance() {
  if (!visible_) return;
  done_ = std::min(done_ + 1, total_);
  const Clock::time_point now = Clock::now();
  if (now - drawn_ < kRedrawPeriod) return;
  drawn_ = now;
  const double elapsed_s = std::chrono::duration<double>(now - start_).count();
  const double left_s = elapsed_s * static_cast<double>(total_ - done_) / static_cast<double>(done_);
  const std::string bar(kBarColumns * done_ / total_, '#');
  const std::string line =
      fmt::format("{}{} [{:<{}}] {}/{}, {:.0f} s left", kWipeLine, label_, bar, kBarColumns, done_, total_, left_s);
  std::fputs(line.c_str(), stderr);
}

}  // namespace cairn
