// Sends stereo pairs to cairnd with `source: input`. Stdin has the grey left image, the right one, and so on.
// usage: your_camera_driver | send_frames WIDTH HEIGHT [ENDPOINT]

#include <iostream>
#include <zmq.hpp>

#include "cairn/v1/input.pb.h"

int main(int argc, char** argv) {
  if (argc < 3) return 2;
  zmq::context_t context;
  zmq::socket_t socket(context, zmq::socket_type::pub);
  socket.set(zmq::sockopt::linger, 100);
  socket.connect(argc > 3 ? argv[3] : "ipc://@cairn/frames");

  cairn::v1::FrameInput frame;  // Without a time_ns, it is stamped as it arrives.
  frame.set_encoding("mono8");
  frame.set_width(static_cast<std::uint32_t>(std::stoul(argv[1])));
  frame.set_height(static_cast<std::uint32_t>(std::stoul(argv[2])));
  const auto read = [&](std::string& image) {
    image.resize(std::size_t{frame.width()} * frame.height());
    return std::cin.read(image.data(), std::ssize(image)).good();
  };
  while (read(*frame.mutable_left()) && read(*frame.mutable_right())) {
    socket.send(zmq::str_buffer("frame"), zmq::send_flags::sndmore);
    socket.send(zmq::buffer(frame.SerializeAsString()));
  }
}
