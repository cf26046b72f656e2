#include "tools/cli/console/console_model.hpp"

#include <fmt/format.h>
#include <google/protobuf/wrappers.pb.h>

#include <sstream>

#include "cairn/grid_cells.hpp"
#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

/// So that the page draws while a large map loads.
constexpr int kMostTilesInAnUpdate = 24;

/// A browser has no zstd, so a tile's planes are sent as they are.
std::string message_json(const EncodedMessage& encoded, Instant now) {
  AnyMessage message = message_of(encoded);
  if (auto* tile = std::get_if<v1::MapTile>(&message); tile != nullptr && tile->has_grid()) {
    const auto unpack = [](v1::Grid& grid) {
      grid.set_cells(unpack_planes(grid.cells(), grid.width(), grid.height()).value_or(""));
    };
    unpack(*tile->mutable_grid());
    std::ranges::for_each(*tile->mutable_other_floors(), unpack);
  }
  return fmt::format(R"({{"age_s":{:.3f},{})", to_milliseconds(now - encoded.made_at) / 1000,
                     json_line(message).substr(1));
}

}  // namespace

std::string json_text(const std::string& text) {
  google::protobuf::StringValue value;
  value.set_value(text);
  return json_of(value);
}

AnyMessage message_of(const EncodedMessage& encoded) {
  return parse_any_message(kAllTopics[encoded.topic], encoded.bytes).value();
}

void ConsoleModel::put(const AnyMessage& message, Instant made_at) {
  const auto encoded = std::make_shared<const EncodedMessage>(message, made_at);
  const std::lock_guard lock(mutex_);
  if (!cache_.is_current(encoded->cursor)) ++epoch_;
  cache_.put(encoded);
}

void ConsoleModel::set(State state) {
  const std::lock_guard lock(mutex_);
  state_ = std::move(state);
}

std::string ConsoleModel::name() const {
  const std::lock_guard lock(mutex_);
  const SharedMessage& status = cache_.newest(any_topic_index("status"));
  return status ? status->robot_name : "";
}

MessageCache ConsoleModel::cache() const {
  const std::lock_guard lock(mutex_);
  return cache_;
}

std::string ConsoleModel::updates_json(const std::string& cursor) const {
  std::uint64_t epoch = 0;
  std::uint64_t serial = 0;
  std::uint64_t version = 0;
  char dot = 0;
  std::istringstream(cursor) >> epoch >> dot >> serial >> dot >> version;

  std::unique_lock lock(mutex_);
  const bool is_fresh_start = std::exchange(epoch, epoch_) != epoch_;
  const std::uint64_t seen = is_fresh_start ? 0 : serial;
  serial = seen;
  std::vector<SharedMessage> outgoing;
  for (std::size_t topic = 0; topic < kAllTopics.size(); ++topic) {
    if (cache_.newest(topic) && cache_.serial(topic) > seen) outgoing.push_back(cache_.newest(topic));
    serial = std::max(serial, cache_.serial(topic));
  }
  v1::MapCursor have = cache_.origin();
  have.set_version(is_fresh_start ? 0 : version);
  for (int count = 0; count < kMostTilesInAnUpdate && cache_.tile_after(have); ++count)
    have = outgoing.emplace_back(cache_.tile_after(have))->cursor;
  const std::size_t tiles_left = cache_.tiles_after(have);
  const State state = state_;
  lock.unlock();

  const Instant now = Clock::now();
  std::vector<std::string> messages;
  messages.reserve(outgoing.size());
  for (const SharedMessage& encoded : outgoing) messages.push_back(message_json(*encoded, now));
  return fmt::format(
      R"({{"cursor":"{}.{}.{}","is_fresh_start":{},"source":{},"is_live":{},"may_control":{},"silence_s":{},)"
      R"("tiles_left":{},"fault":{},"exports":["{}"],"messages":[{}]}})",
      epoch, serial, have.version(), is_fresh_start, json_text(state.source), state.is_live, state.may_control,
      state.heard_at ? fmt::format("{:.3f}", to_milliseconds(now - *state.heard_at) / 1000) : "null",
      state.tiles_left + tiles_left, json_text(state.fault), fmt::join(state.exports, "\",\""),
      fmt::join(messages, ","));
}

}  // namespace cairn
