#include "cairn/subscriber.hpp"

#include <gtest/gtest.h>

#include <zmq.hpp>

#include "tests/support/eventually.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

/// A publisher that shares no code with the daemon.
class SubscriberTest : public testing::Test {
 protected:
  SubscriberTest() {
    socket.set(zmq::sockopt::linger, 0);
    socket.set(zmq::sockopt::rcvtimeo, static_cast<int>(std::chrono::milliseconds(kPatience).count()));
    socket.bind("tcp://127.0.0.1:*");
    endpoint = socket.get(zmq::sockopt::last_endpoint);
  }

  Subscriber subscribed_to_pose() {
    Subscriber subscriber(endpoint, {"pose"});
    zmq::message_t subscription;
    EXPECT_TRUE(socket.recv(subscription));
    EXPECT_EQ(subscription.to_string(), "\1pose");
    return subscriber;
  }

  void send(const std::vector<std::string>& parts) {
    for (const std::string& part : parts) {
      socket.send(zmq::buffer(part), &part == &parts.back() ? zmq::send_flags::none : zmq::send_flags::sndmore);
    }
  }

  static std::string pose_at(std::int64_t time_ns) {
    v1::Pose pose;
    pose.mutable_header()->set_capture_time_ns(time_ns);
    return pose.SerializeAsString();
  }

  zmq::context_t context;
  zmq::socket_t socket{context, zmq::socket_type::xpub};
  std::string endpoint;
};

TEST_F(SubscriberTest, GetsOnlyItsTopics) {
  Subscriber subscriber = subscribed_to_pose();
  send({"status", ""});
  send({"pose", pose_at(1'700'000'000'000'000'001)});
  const std::optional<Message> message = subscriber.receive(kPatience);
  ASSERT_TRUE(message);
  EXPECT_EQ(std::get<v1::Pose>(*message).header().capture_time_ns(), 1'700'000'000'000'000'001);
  EXPECT_FALSE(subscriber.receive(20ms));
}

TEST_F(SubscriberTest, PassesOverWhatItCannotRead) {
  Subscriber subscriber = subscribed_to_pose();
  send({"pose"});
  send({"pose", "\xFF\xFF\xFF"});
  send({"pose", pose_at(1), "more"});
  send({"poses", pose_at(2)});
  send({"pose", pose_at(3)});
  const std::optional<Message> message = subscriber.receive(kPatience);
  ASSERT_TRUE(message);
  EXPECT_EQ(std::get<v1::Pose>(*message).header().capture_time_ns(), 3);
  EXPECT_EQ(subscriber.malformed(), 4);
}

TEST_F(SubscriberTest, RefusesAnUnknownTopicAndAMalformedEndpoint) {
  EXPECT_THROW(Subscriber(endpoint, {"pos"}), std::invalid_argument);
  EXPECT_THROW(Subscriber("robot"), std::invalid_argument);
}

}  // namespace
}  // namespace cairn
