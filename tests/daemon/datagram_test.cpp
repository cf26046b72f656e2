#include <gmock/gmock.h>

#include <random>

#include "daemon/link/datagram_session.hpp"
#include "daemon/link/datagrams.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

TEST(Seal, OpensEachDatagramOnceAndOnlyAsItWasSent) {
  const v1::DatagramTicket ticket = Seal::new_ticket();
  Seal robot(ticket, /*is_server=*/true);
  Seal base(ticket, /*is_server=*/false);
  const std::string old = robot.close("an old pose");
  const std::string sent = robot.close("a victim");
  EXPECT_THAT(sent, testing::Not(testing::HasSubstr("victim")));
  for (std::size_t bit = 0; bit < 8 * sent.size(); ++bit) {
    std::string damaged = sent;
    damaged[bit / 8] = static_cast<char>(damaged[bit / 8] ^ 1 << bit % 8);
    EXPECT_FALSE(base.open(damaged));
    EXPECT_FALSE(base.open(sent.substr(0, bit / 8)));
  }
  EXPECT_FALSE(robot.open(sent));
  EXPECT_FALSE(Seal(Seal::new_ticket(), /*is_server=*/false).open(sent));
  EXPECT_EQ(base.open(sent), "a victim");
  EXPECT_FALSE(base.open(sent));
  EXPECT_FALSE(base.open(old));
}

/// A follow on a made-up clock, over a link with 100 ms of delay each way and a queue without end.
class DatagramLink : public testing::Test {
 protected:
  static v1::DatagramAck first_ack() { return DatagramReceiver().ack({}); }

  template <typename Body>
  void post(Body body) {
    body.mutable_header()->set_mission_id("mission");
    cache.put(std::make_shared<EncodedMessage>(body, now));
  }

  void post_tiles(int count) {
    for (int x = 0; x < count; ++x) {
      v1::MapTile tile;
      tile.set_x(x);
      tile.set_version(x + 1);
      tile.mutable_grid()->set_cells(std::string(2500, static_cast<char>(x)));
      post(tile);
      posted += cache.tile_after(have)->bytes;
      have = cache.tile_after(have)->cursor;
    }
  }

  /// Returns the greatest age of a pose on its arrival.
  Duration run(Duration duration, double link_bytes_per_s, double loss) {
    Duration oldest{};
    std::bernoulli_distribution is_lost(loss);
    for (int tick = 0; tick < duration / 10ms; ++tick, now += 10ms) {
      v1::Pose pose;
      pose.set_child_frame(std::string(250, 'x'));  // For its other fields.
      pose.mutable_covariance()->Resize(36, 1);
      pose.mutable_map_covariance()->Resize(36, 1);
      if (tick % 7 == 0) post(pose);
      for (const v1::Parcel& parcel : session.step(cache, now, 6000)) {
        free_at = std::max(free_at, now) +
                  duration_of_seconds(static_cast<double>(parcel.ByteSizeLong() + DatagramSession::kOverheadBytes) /
                                      link_bytes_per_s);
        if (!is_lost(random)) down.emplace_back(free_at + 100ms, parcel);
        oldest = std::max(oldest, free_at + 100ms - now);
      }
      for (; !down.empty() && down.front().first <= now; down.pop_front()) {
        for (const v1::Parcel& parcel : receiver.take(down.front().second, now)) {
          for (const v1::Piece& piece : parcel.pieces()) received += piece.topic() == "map" ? piece.data() : "";
          tiles_left = parcel.tiles_left();
        }
        EXPECT_EQ(tiles_left == 0 && received != posted, false);
      }
      if (tick % 10 == 0 && !is_lost(random)) up.emplace_back(now + 100ms, receiver.ack(now));
      for (; !up.empty() && up.front().first <= now; up.pop_front()) session.acknowledge(up.front().second, now);
    }
    return oldest;
  }

  Instant now = Instant() + 1h;
  Instant free_at;
  std::mt19937 random{1};
  MessageCache cache;
  v1::MapCursor have;
  DatagramSession session{TopicSet().set(), first_ack(), now};
  DatagramReceiver receiver;
  std::deque<std::pair<Instant, v1::Parcel>> down;
  std::deque<std::pair<Instant, v1::DatagramAck>> up;
  std::string posted, received;
  std::uint32_t tiles_left = 1;
};

TEST_F(DatagramLink, CarriesAMapWholeAndInOrderAtAFifthLostWithNoQueue) {
  post_tiles(50);
  EXPECT_LT(run(65s, 8000, 0.2), 400ms);
  EXPECT_TRUE(received == posted);
  EXPECT_EQ(tiles_left, 0);
}

TEST_F(DatagramLink, APoseComesWithBothCovariancesInPlace) {
  v1::Pose pose;
  for (int at = 0; at < 36; ++at) {
    const auto [row, column] = std::div(at, 6);
    pose.add_covariance(row * row * column * column + row + column);
    pose.add_map_covariance(static_cast<float>(pose.covariance(at) / 7));
  }
  post(pose);
  const v1::Parcel sent = session.step(cache, now, 6000).at(0);
  const std::string& posted_pose = cache.newest(any_topic_index("pose"))->bytes;
  EXPECT_LT(sent.pieces(0).data().size(), posted_pose.size() / 2);
  EXPECT_EQ(receiver.take(sent, now).at(0).pieces(0).data(), posted_pose);
}

TEST_F(DatagramLink, GoesOnAfterAnOutageAndPilesLittleUpOnAFadedRadio) {
  post_tiles(50);
  run(5s, 8000, 0.2);
  run(4s, 8000, 1);
  EXPECT_TRUE(session.is_stalled(now));
  EXPECT_LT(run(60s, 3000, 0.1), 2s);
  run(60s, 8000, 0.5);
  EXPECT_TRUE(received == posted);
}

}  // namespace
}  // namespace cairn
