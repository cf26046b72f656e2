#include "daemon/link/session.hpp"

#include <gmock/gmock.h>

namespace cairn {
namespace {

using namespace std::chrono_literals;

constexpr double kBytesPerS = 12'000;

/// A session on a made-up clock, behind a link that loses nothing. The robot makes far more than that carries.
class SessionTest : public testing::Test {
 protected:
  template <typename Body>
  void post(Body body, std::size_t bytes) {
    body.mutable_header()->set_mission_id("mission");
    body.mutable_header()->set_instance(instance);
    auto encoded = std::make_shared<EncodedMessage>(body, now);
    encoded->bytes.resize(bytes);
    cache.put(encoded);
  }

  void post_tile(int x) {
    v1::MapTile tile;
    tile.set_x(x);
    tile.set_version(++version);
    post(tile, 3000 + version % 1000);  // Its size tells which it was.
  }

  void drive(int tick) {
    if (tick % 4 == 0) post(v1::Pose(), 550);
    if (tick % 20 == 0) post_tile(tick / 20 % 50);
    if (tick % 50 != 0) return;
    post(v1::Status(), 800);
    post(v1::Image(), 9000);
    post(v1::Landmarks(), 20'000);
  }

  /// In ticks of 10 ms. Returns the greatest age of a pose on its arrival.
  Duration run(Duration duration, double link_bytes_per_s, bool is_driving = true) {
    Duration oldest{};
    for (int tick = 0; tick < duration / 10ms; ++tick, now += 10ms) {
      if (is_driving) drive(tick);
      if (const std::optional<v1::Parcel> parcel = session.step(cache, now, kBytesPerS)) {
        const std::size_t cost = Feed::cost_of(parcel->ByteSizeLong());
        sent_bytes += cost;
        link_free_at = std::max(link_free_at, now) + duration_of_seconds(static_cast<double>(cost) / link_bytes_per_s);
        acks.emplace_back(link_free_at + 200ms, parcel->number());
        for (const v1::Piece& piece : parcel->pieces()) {
          if (piece.is_last()) sizes[piece.topic()].push_back(piece.offset() + piece.data().size());
          if (piece.topic() == "pose") oldest = std::max(oldest, link_free_at + 100ms - now + piece.age_ms() * 1ms);
        }
      }
      for (; !acks.empty() && acks.front().first <= now; acks.pop_front())
        session.acknowledge(acks.front().second, now);
    }
    return oldest;
  }

  Instant now = Instant() + 1h;
  Instant link_free_at;
  MessageCache cache;
  Session session{TopicSet().set(), {}, 0, now};
  std::deque<std::pair<Instant, std::uint64_t>> acks;
  std::map<std::string, std::vector<std::size_t>> sizes;  ///< Of the messages that came whole.
  std::size_t sent_bytes = 0;
  std::uint64_t version = 0;
  std::uint32_t instance = 1;
};

TEST_F(SessionTest, KeepsToItsBandwidthWithPosesFirstAndNothingStarved) {
  EXPECT_LT(run(100s, 16'000), 400ms);  // One message of landmarks takes the link 1.25 s.
  EXPECT_NEAR(static_cast<double>(sent_bytes), 100 * kBytesPerS, 2 * kBytesPerS);
  EXPECT_GT(sizes["pose"].size(), 500);
  EXPECT_GT(sizes["status"].size(), 90);
  EXPECT_GT(3000 * sizes["map"].size(), 9000 * sizes["image"].size());
  EXPECT_GT(sizes["image"].size(), 20);
  EXPECT_THAT(sizes["landmarks"], testing::Contains(20'000));
}

TEST_F(SessionTest, PilesNothingUpOnALinkThatHasFadedToHalfOfThat) {
  run(10s, 16'000);
  sizes.clear();
  EXPECT_LT(run(100s, kBytesPerS / 2), 1s);
  EXPECT_GT(sizes["map"].size(), 5);
}

TEST_F(SessionTest, SendsLittleToAReaderThatHasStoppedAndThenGivesItUp) {
  run(10s, 1e-3);
  EXPECT_LT(sent_bytes, 2 * kBytesPerS);
  EXPECT_TRUE(session.is_stalled(now) && !session.is_gone(now));
  EXPECT_TRUE(session.is_gone(now + 10s));
}

TEST_F(SessionTest, SendsOnlyTheNewestVersionOfTheTilesThatAClientLacks) {
  for (const int x : {0, 1, 2, 3, 0, 3}) post_tile(x);
  v1::MapCursor have = cache.origin();
  have.set_version(2);
  v1::Selection held;
  *held.mutable_have() = have;
  session = Session(TopicSet().set(), held, 0, now);
  run(5s, 16'000, /*is_driving=*/false);
  EXPECT_THAT(sizes["map"], testing::ElementsAre(3003, 3005, 3006));

  // A daemon that starts again has a cache of its own, whatever its versions.
  ++instance;
  version = 0;
  post_tile(9);
  run(5s, 16'000, /*is_driving=*/false);
  EXPECT_THAT(sizes["map"], testing::ElementsAre(3003, 3005, 3006, 3001));
}

}  // namespace
}  // namespace cairn
