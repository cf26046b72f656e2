// Prints where the robot is. usage: print_poses [ENDPOINT]

#include <iostream>

#include "cairn/subscriber.hpp"

int main(int argc, char** argv) {
  cairn::Subscriber subscriber(argc > 1 ? argv[1] : cairn::kDefaultIpcEndpoint, {"pose"});
  while (const auto message = subscriber.receive(std::chrono::seconds(30))) {
    const cairn::v1::Vector3& at = std::get<cairn::v1::Pose>(*message).odom().position();
    std::cout << at.x() << " " << at.y() << " " << at.z() << std::endl;
  }
}
