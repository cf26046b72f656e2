#include "daemon/program/stop_request.hpp"

#include <cerrno>
#include <csignal>

namespace cairn {
namespace {

constinit StopRequest signalled;

void on_signal(int /*number*/) {
  const int saved_errno = errno;
  signalled.raise();
  errno = saved_errno;
}

}  // namespace

StopRequest& stop_on_signals() {
  std::signal(SIGTERM, on_signal);
  std::signal(SIGINT, on_signal);
  if (std::signal(SIGHUP, on_signal) == SIG_IGN) std::signal(SIGHUP, SIG_IGN);  // Started by nohup.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  return signalled;
}

}  // namespace cairn
