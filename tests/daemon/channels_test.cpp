#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <thread>

#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/evicting_queue.hpp"
#include "daemon/channels/frame_pool.hpp"
#include "daemon/channels/histogram.hpp"
#include "daemon/channels/latest_slot.hpp"
#include "daemon/channels/wakeup.hpp"
#include "tests/support/eventually.hpp"

namespace cairn {
namespace {

constexpr int kItems = 100'000;

/// Large enough to be seen half written, if that can happen.
using Parcel = std::array<int, 32>;

bool is_whole(const Parcel& parcel) { return std::ranges::count(parcel, parcel[0]) == std::ssize(parcel); }

/// The side that dawdles keeps the channel mostly empty or mostly full.
enum class Load { kEmpty, kFull, kBalanced };

class ChannelStress : public testing::TestWithParam<Load> {
 protected:
  /// Calls `produce` for each item on one thread, and `consume` on another until it finds nothing more.
  template <typename Produce, typename Consume>
  void race(const Produce& produce, const Consume& consume) {
    std::atomic<bool> produced = false;
    std::thread producer([&] {
      for (int item = 1; item <= kItems; ++item) {
        produce(item);
        if (GetParam() == Load::kEmpty) dawdle();
      }
      produced = true;
    });
    for (bool last_round = false; !last_round;) {
      last_round = produced;
      while (consume()) {
        if (GetParam() == Load::kFull) dawdle();
      }
    }
    producer.join();
  }

 private:
  static void dawdle() {
    for (const Instant until = Clock::now() + std::chrono::microseconds(1); Clock::now() < until;) {
    }
  }
};

void PrintTo(Load load, std::ostream* out) { *out << std::array{"Empty", "Full", "Balanced"}[static_cast<int>(load)]; }

INSTANTIATE_TEST_SUITE_P(Loads, ChannelStress, testing::Values(Load::kEmpty, Load::kFull, Load::kBalanced));

TEST_P(ChannelStress, BoundedQueueDeliversWhatItTookInOrder) {
  BoundedQueue<Parcel> queue(4);
  std::vector<int> taken;
  std::vector<int> received;
  race(
      [&](int item) {
        Parcel parcel;
        parcel.fill(item);
        if (queue.push(parcel)) taken.push_back(item);
      },
      [&] {
        return queue.consume([&](const Parcel& parcel) { received.push_back(is_whole(parcel) ? parcel[0] : -1); });
      });
  EXPECT_EQ(received, taken);
  EXPECT_EQ(taken.size() + queue.overflows(), kItems);
}

TEST_P(ChannelStress, EvictingQueueGivesEachItemToExactlyOneSide) {
  EvictingQueue<int> queue(3);
  std::vector<int> items(kItems + 1);
  std::vector<int> evicted;
  std::vector<int> received;
  race(
      [&](int item) {
        items[item] = item;
        if (const int* oldest = queue.push(&items[item])) evicted.push_back(*oldest);
      },
      [&] {
        const int* item = queue.pop();
        if (item != nullptr) received.push_back(*item);
        return item != nullptr;
      });
  EXPECT_TRUE(std::ranges::is_sorted(received));
  EXPECT_EQ(received.back(), kItems);
  EXPECT_EQ(evicted.size(), queue.overflows());
  std::vector<int> all{0};
  std::ranges::merge(evicted, received, std::back_inserter(all));
  EXPECT_EQ(all, items);
}

TEST_P(ChannelStress, LatestSlotGivesWholeAndEverNewerValues) {
  LatestSlot<Parcel> slot;
  std::vector<int> received;
  race(
      [&](int item) {
        slot.draft().fill(item);
        slot.commit();
      },
      [&] {
        const Parcel* parcel = slot.take();
        if (parcel != nullptr) received.push_back(is_whole(*parcel) ? parcel->front() : -1);
        return parcel != nullptr;
      });
  EXPECT_GT(received.front(), 0);
  EXPECT_EQ(std::ranges::adjacent_find(received, std::greater_equal()), received.end());
  EXPECT_EQ(received.back(), kItems);
  EXPECT_EQ(received.size() + slot.overflows(), kItems);
}

TEST_P(ChannelStress, AFrameIsNeverLentWhileAnyoneHoldsIt) {
  FramePool pool(StereoFrame(8, 1));
  Wakeup unused;
  FrameQuota& capture = pool.reserve(4);  // Two wait, one is read and one is written.
  FrameQuota& hoarder = pool.reserve(3);
  FrameQuota& corrector = pool.reserve(1);
  FrameQueue queue(2, capture, unused);
  std::deque<std::pair<SharedFrame, TimeNs>> hoard;
  int starved = 0;
  int faults = 0;
  race(
      [&](int item) {
        SharedFrame frame = capture.borrow();
        if (!frame) return static_cast<void>(++starved);
        frame->stereo.time = item;
        *frame->stereo.images[0].row(0) = static_cast<std::uint8_t>(item);
        queue.push(std::move(frame));
      },
      [&] {
        const SharedFrame frame = queue.pop();
        if (!frame) return false;
        corrector.borrow()->stereo.time = -1;
        faults += *frame->stereo.images[0].row(0) != static_cast<std::uint8_t>(frame->stereo.time) ? 1 : 0;
        SharedFrame shared = hoarder.share(frame);
        faults += static_cast<bool>(shared) != (hoard.size() < 3) ? 1 : 0;
        for (const auto& [held, time] : hoard) faults += held->stereo.time != time ? 1 : 0;
        if (shared) hoard.emplace_back(std::move(shared), frame->stereo.time);
        if (frame->stereo.time % 5 == 0) hoard.pop_front();
        return true;
      });
  EXPECT_EQ(faults, 0);
  EXPECT_EQ(starved, 0);
  while (queue.pop()) {
  }
}

TEST(BoundedQueue, RefusesTheNewItemWhenFull) {
  BoundedQueue<int> queue(2);
  EXPECT_FALSE(queue.consume([](int) {}));
  EXPECT_TRUE(queue.push(1));
  EXPECT_TRUE(queue.push(2));
  EXPECT_FALSE(queue.push(3));
  EXPECT_EQ(queue.backlog(), 2);
  EXPECT_EQ(queue.overflows(), 1);
  EXPECT_TRUE(queue.consume([](int item) { EXPECT_EQ(item, 1); }));
  EXPECT_EQ(queue.backlog(), 1);
}

TEST(EvictingQueue, HandsBackTheOldestWhenFull) {
  EvictingQueue<int> queue(2);
  std::array<int, 3> items{};
  EXPECT_EQ(queue.push(&items[0]), nullptr);
  EXPECT_EQ(queue.push(&items[1]), nullptr);
  EXPECT_EQ(queue.push(&items[2]), &items[0]);
  EXPECT_EQ(queue.pop(), &items[1]);
  EXPECT_EQ(queue.pop(), &items[2]);
  EXPECT_EQ(queue.pop(), nullptr);
}

TEST(Wakeup, SleepsUntilTheDeadline) {
  Wakeup wakeup;
  const Instant deadline = Clock::now() + std::chrono::milliseconds(30);
  wakeup.wait_until(deadline);
  EXPECT_GE(Clock::now(), deadline);
}

TEST(Wakeup, MissesNoNotification) {
  constexpr int kTurns = 4000;
  std::array<Wakeup, 2> wakeups;
  std::atomic<int> turn = 0;
  const Instant deadline = Clock::now() + kPatience;
  const auto play = [&](int side) {
    for (int mine = side; mine < kTurns; mine += 2) {
      while (turn != mine) wakeups[side].wait_until(deadline);
      ++turn;
      wakeups[1 - side].notify();
    }
  };
  std::thread other(play, 1);
  play(0);
  other.join();
  EXPECT_LT(Clock::now(), deadline);
}

TEST(Histogram, IsNeverBelowTheExactQuantileNorTwoPercentAbove) {
  Histogram histogram;
  EXPECT_EQ(histogram.quantile_ms(0.5), 0);
  std::vector<double> sorted_ms;
  for (double us = 1; us < 1e9; us *= 1.004) {
    sorted_ms.push_back(std::floor(us) / 1000);
    histogram.add(std::chrono::microseconds(static_cast<std::int64_t>(us)));
  }
  for (const double share : {0.01, 0.2, 0.25, 0.3, 0.5, 0.99, 0.999, 1.0}) {
    const double exact =
        sorted_ms[static_cast<std::size_t>(std::ceil(share * static_cast<double>(sorted_ms.size()))) - 1];
    EXPECT_GE(histogram.quantile_ms(share), exact) << share;
    EXPECT_LE(histogram.quantile_ms(share), 1.02 * exact) << share;
  }
}

}  // namespace
}  // namespace cairn
