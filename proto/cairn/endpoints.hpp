#pragma once

namespace cairn {

/// Where `cairnd` publishes unless told otherwise. The "@" makes it one of Linux's abstract sockets: it has the same
/// name for every user, needs no folder, leaves no stale file, and cannot be taken over while it is in use.
constexpr const char* kDefaultIpcEndpoint = "ipc://@cairn/publish";
constexpr const char* kDefaultTcpEndpoint = "tcp://127.0.0.1:7620";

/// Where it answers requests, and serves followers.
constexpr const char* kDefaultIpcControlEndpoint = "ipc://@cairn/control";
constexpr const char* kDefaultTcpControlEndpoint = "tcp://127.0.0.1:7621";

/// Where it gives every frame to programs on the robot.
constexpr const char* kDefaultCameraEndpoint = "ipc://@cairn/camera";

/// Where it takes wheel odometry and IMU samples from the robot's controller.
constexpr const char* kDefaultInputEndpoint = "ipc://@cairn/input";

/// Where it takes stereo pairs, with `source: input`.
constexpr const char* kDefaultFramesEndpoint = "ipc://@cairn/frames";

}  // namespace cairn
