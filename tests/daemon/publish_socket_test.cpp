#include "daemon/link/sockets.hpp"

#include <gmock/gmock.h>

#include "cairn/subscriber.hpp"
#include "drivers/input_error.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

std::string refusal(const std::string& endpoint) {
  try {
    const PublishSocket socket({endpoint});
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

bool reaches(PublishSocket& socket, Subscriber& subscriber) {
  return eventually([&] {
    socket.send("status", "");
    return subscriber.receive(10ms).has_value();
  });
}

TEST(PublishSocket, DoesNotTakeALiveEndpoint) {
  const ScratchFolder folder;
  const std::string path = (folder.path() / "publish").string();
  PublishSocket first({"ipc://" + path, "ipc://@" + path, "tcp://127.0.0.1:*"});
  for (const std::string& endpoint : first.endpoints()) {
    EXPECT_THAT(refusal(endpoint), HasSubstr("another process is publishing there"));
    Subscriber subscriber(endpoint);
    EXPECT_TRUE(reaches(first, subscriber)) << endpoint;
  }
}

TEST(PublishSocket, DoesNotReplaceAFile) {
  const ScratchFolder folder;
  const std::filesystem::path file = folder.write("notes", "kept");
  EXPECT_THAT(refusal("ipc://" + file.string()), HasSubstr("not a socket"));
  EXPECT_EQ(file_content(file), "kept");
}

TEST(PublishSocket, RefusesMalformedEndpoints) {
  for (const std::string endpoint : {"", "7620", "ipc://", "inproc://a", "tcp://127.0.0.1", "tcp://127.0.0.1:70000"}) {
    EXPECT_THAT(refusal(endpoint), HasSubstr("not an endpoint")) << endpoint;
  }
  const ScratchFolder folder;
  EXPECT_THAT(refusal("ipc://" + (folder.path() / "missing/publish").string()), HasSubstr("No such file"));
}

TEST(PublishSocket, KeepsABoundedBacklogForAStalledSubscriber) {
  PublishSocket socket({"tcp://127.0.0.1:*"});
  Subscriber stalled(socket.endpoints()[0]);
  ASSERT_TRUE(reaches(socket, stalled));
  v1::Status status;
  status.set_source(std::string(10'000, 'x'));
  const std::string payload = status.SerializeAsString();
  for (int i = 0; i < 5000; ++i) socket.send("status", payload);

  // A pose gets through only behind all that was kept.
  int kept = 0;
  ASSERT_TRUE(eventually([&] {
    socket.send("pose", "");
    while (const std::optional<Message> message = stalled.receive(10ms)) {
      if (topic_of(*message) == "pose") return true;
      kept += std::get<v1::Status>(*message).source().empty() ? 0 : 1;
    }
    return false;
  }));
  EXPECT_GT(kept, 0);
  EXPECT_LT(kept, 3 * kQueuedMessages);  // One queue at each end, and the kernel's buffers.
}

}  // namespace
}  // namespace cairn
