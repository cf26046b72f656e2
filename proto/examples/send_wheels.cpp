// Sends wheel odometry to cairnd. Each line of stdin is a speed in m/s and a yaw rate in rad/s.
// usage: your_motor_driver | send_wheels [ENDPOINT]

#include <chrono>
#include <iostream>
#include <zmq.hpp>

#include "cairn/v1/input.pb.h"

int main(int argc, char** argv) {
  zmq::context_t context;
  zmq::socket_t socket(context, zmq::socket_type::pub);  // It never blocks, and reconnects by itself.
  socket.set(zmq::sockopt::immediate, true);             // Keeps no stale readings while the daemon is away.
  socket.set(zmq::sockopt::linger, 100);
  socket.connect(argc > 1 ? argv[1] : "ipc://@cairn/input");

  for (double speed = 0, yaw_rate = 0; std::cin >> speed >> yaw_rate;) {
    cairn::v1::WheelInput wheels;
    wheels.set_time_ns(std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count());
    wheels.set_speed(speed);
    wheels.set_yaw_rate(yaw_rate);
    socket.send(zmq::str_buffer("wheel"), zmq::send_flags::sndmore);
    socket.send(zmq::buffer(wheels.SerializeAsString()));
  }
}
