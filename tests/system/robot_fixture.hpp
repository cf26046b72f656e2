#pragma once

#include <functional>

#include "cairn/subscriber.hpp"
#include "tests/stand_in/stand_in_bus.hpp"
#include "tests/system/mission_fixture.hpp"

namespace cairn {

/// For tests that run the real `cairnd` against the stand-in for libdc1394.
class RobotFixture : public MissionFixture {
 protected:
  /// `settings` are `KEY=VALUE`. The queue and the budget are so large that a loaded machine sheds no work.
  [[nodiscard]] std::vector<std::string> daemon_command(const std::vector<std::string>& settings = {}) const;

  /// Waits for a status that meets `condition`, and keeps it in `status`.
  [[nodiscard]] bool sees(const std::function<bool()>& condition);

  /// Waits until the stand-in has sent its last frame, and expects `daemon` to stop cleanly then.
  static void finish(Process& daemon, const StandInBus& bus);

  std::string endpoint = "ipc://" + (folder.path() / "publish").string();
  std::string input_endpoint = "ipc://" + (folder.path() / "input").string();
  Subscriber subscriber{endpoint, {"status"}};
  v1::Status status;
};

}  // namespace cairn
