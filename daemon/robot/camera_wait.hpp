#pragma once

#include "daemon/link/publish.hpp"
#include "daemon/robot/robot_setup.hpp"
#include "daemon/service/supervisor.hpp"

namespace cairn {

/// A mission cannot open before the size and the calibration of its images are known. Until the camera shows up, this
/// publishes why there is none, and tells systemd. It fills in `startup`, which the mission goes on from.
/// Null if `stop` is raised first. Throws `InputError` if the config does not suit the camera, or `folder` is unusable.
std::unique_ptr<LiveCamera> wait_for_camera(const Config& config,
                                            const std::function<std::unique_ptr<LiveCamera>()>& open,
                                            const std::filesystem::path& folder, Link& link, Supervisor& supervisor,
                                            StopRequest& stop, StartupState& startup);

}  // namespace cairn
