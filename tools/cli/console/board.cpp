#include "tools/cli/console/board.hpp"

#include <fmt/format.h>
#include <google/protobuf/wrappers.pb.h>

#include <sstream>

#include "cairn/grid_cells.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

/// So that the page draws while a large map loads.
constexpr int kMostTilesInAnUpdate = 24;

std::string json_text(const std::string& text) {
  google::protobuf::StringValue value;
  value.set_value(text);
  return json_of(value);
}

/// A browser has no zstd, so a tile's planes are sent as they are.
std::string message_json(const Posting& posting, Instant now) {
  Message message = message_of(posting);
  if (auto* tile = std::get_if<v1::MapTile>(&message); tile != nullptr && tile->has_grid()) {
    v1::Grid& grid = *tile->mutable_grid();
    grid.set_cells(unpack_planes(grid.cells(), grid.width(), grid.height()).value_or(""));
  }
  return fmt::format(R"({{"age_s":{:.3f},{})", to_milliseconds(now - posting.made_at) / 1000,
                     json_line(message).substr(1));
}

}  // namespace

Message message_of(const Posting& posting) { return parse_message(kTopics[posting.topic], posting.bytes).value(); }

void Board::put(const Message& message, Instant made_at) {
  const auto posting = std::make_shared<const Posting>(message, made_at);
  const std::lock_guard lock(mutex_);
  if (!shelf_.is_current(posting->cursor)) ++epoch_;
  shelf_.put(posting);
}

void Board::set(State state) {
  const std::lock_guard lock(mutex_);
  state_ = std::move(state);
}

Shelf Board::shelf() const {
  const std::lock_guard lock(mutex_);
  return shelf_;
}

std::string Board::updates_json(const std::string& cursor) const {
  std::uint64_t epoch = 0;
  std::uint64_t serial = 0;
  std::uint64_t version = 0;
  char dot = 0;
  std::istringstream(cursor) >> epoch >> dot >> serial >> dot >> version;

  std::unique_lock lock(mutex_);
  const bool is_fresh_start = std::exchange(epoch, epoch_) != epoch_;
  const std::uint64_t seen = is_fresh_start ? 0 : serial;
  serial = seen;
  std::vector<SharedPosting> postings;
  for (std::size_t topic = 0; topic < kTopics.size(); ++topic) {
    if (shelf_.newest(topic) && shelf_.serial(topic) > seen) postings.push_back(shelf_.newest(topic));
    serial = std::max(serial, shelf_.serial(topic));
  }
  v1::MapCursor have = shelf_.origin();
  have.set_version(is_fresh_start ? 0 : version);
  for (int count = 0; count < kMostTilesInAnUpdate && shelf_.tile_after(have); ++count)
    have = postings.emplace_back(shelf_.tile_after(have))->cursor;
  const std::size_t tiles_left = shelf_.tiles_after(have);
  const State state = state_;
  lock.unlock();

  const Instant now = Clock::now();
  std::vector<std::string> messages;
  messages.reserve(postings.size());
  for (const SharedPosting& posting : postings) messages.push_back(message_json(*posting, now));
  return fmt::format(
      R"({{"cursor":"{}.{}.{}","is_fresh_start":{},"source":{},"is_live":{},"may_control":{},"silence_s":{},)"
      R"("tiles_left":{},"fault":{},"exports":["{}"],"messages":[{}]}})",
      epoch, serial, have.version(), is_fresh_start, json_text(state.source), state.is_live, state.may_control,
      state.heard_at ? fmt::format("{:.3f}", to_milliseconds(now - *state.heard_at) / 1000) : "null",
      state.tiles_left + tiles_left, json_text(state.fault), fmt::join(state.exports, "\",\""),
      fmt::join(messages, ","));
}

}  // namespace cairn
