#pragma once

#include <fmt/core.h>

#include <thread>

#include "cairn/v1/input.pb.h"
#include "cairn/v1/status.pb.h"
#include "daemon/link/sockets.hpp"
#include "daemon/program/log.hpp"
#include "drivers/simulator/driven_robot.hpp"
#include "drivers/simulator/simulator.hpp"

namespace cairn {

/// A simulator whose robot is driven over the input socket. It renders no frame ahead of its time, which would put off
/// the commands.
class DrivenSource final : public FrameSource {
 public:
  /// `speed` is 1 for real time. Throws `InputError`, as `InputSocket` does.
  DrivenSource(Simulator& simulator, const std::string& endpoint, const Security& security, double speed)
      : simulator_(simulator),
        socket_(endpoint, security),
        period_(duration_of_seconds(1 / (simulator.description().frame_rate_hz * speed))) {
    socket_.subscribe();
    log_info("taking speed commands on " + socket_.endpoint());
  }

  [[nodiscard]] const SourceDescription& description() const override { return simulator_.description(); }

  bool read(StereoFrame& frame) override {
    std::this_thread::sleep_until(due_);
    due_ = std::max(due_, Clock::now() - period_) + period_;
    take_commands();
    const DrivenRobot::Record before = simulator_.robot().record();
    const bool has_frame = simulator_.read(frame);
    const DrivenRobot::Record after = simulator_.robot().record();
    if (after.collisions + after.falls > before.collisions + before.falls) {
      const Vector3 place = simulator_.true_pose(frame.time).translation;
      log_warning(fmt::format("the simulated robot has {} at {:.2f},{:.2f}",
                              after.falls > before.falls ? "gone over an edge" : "collided", place.x(), place.y()));
    }
    return has_frame;
  }

  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override {
    simulator_.read_samples(until, imu, wheels);
  }

  /// From any thread.
  [[nodiscard]] v1::DrivingStatus status() const {
    const DrivenRobot::Record record = simulator_.robot().record();
    v1::DrivingStatus status;
    status.set_driven_m(static_cast<float>(record.driven_m));
    status.set_collisions(record.collisions);
    status.set_falls(record.falls);
    return status;
  }

 private:
  void take_commands() {
    constexpr int kMostInAFrame = 1000;
    for (int count = 0; count < kMostInAFrame; ++count) {
      const std::optional<InputSocket::Message> message = socket_.receive();
      if (!message) return;
      v1::DriveInput drive;
      if (message->topic == "drive" && drive.ParseFromString(message->payload) &&
          std::isfinite(drive.speed() + drive.yaw_rate())) {
        simulator_.robot().command(drive.speed(), drive.yaw_rate());
      } else if (!std::exchange(has_warned_, true)) {
        log_warning("on the input socket, the simulator takes only 'drive' and then a DriveInput of two numbers");
      }
    }
  }

  Simulator& simulator_;
  InputSocket socket_;
  Duration period_;
  Instant due_{};
  bool has_warned_ = false;
};

}  // namespace cairn
