#include "tools/cli/base/received_mission.hpp"

#include <fmt/core.h>

#include <utility>

#include "tools/cli/message_text.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMarkersTopic = any_topic_index("markers");

std::chrono::milliseconds wall_now() {
  return std::chrono::duration_cast<std::chrono::milliseconds>(std::chrono::system_clock::now().time_since_epoch());
}

void replace_marker(v1::Markers& markers, const v1::Marker& marker) {
  for (auto* list : {markers.mutable_markers(), markers.mutable_removed()}) {
    const auto known = std::ranges::find(*list, marker.number(), &v1::Marker::number);
    if (known != list->end()) list->erase(known);
  }
  auto& list = marker.is_removed() ? *markers.mutable_removed() : *markers.mutable_markers();
  *list.Add() = marker;
  std::sort(list.begin(), list.end(), [](const auto& a, const auto& b) { return a.number() < b.number(); });
}

}  // namespace

AnyMessage message_of(const EncodedMessage& encoded) {
  return parse_any_message(kAllTopics[encoded.topic], encoded.bytes).value();
}

std::int64_t unix_ms_of(Instant instant) {
  return (wall_now() + std::chrono::duration_cast<std::chrono::milliseconds>(instant - Clock::now())).count();
}

Instant from_unix_ms(std::int64_t unix_ms) {
  return Clock::now() -
         std::clamp<std::chrono::milliseconds>(wall_now() - std::chrono::milliseconds(unix_ms), 0ms, 24h * 36500);
}

void ReceivedMission::put(const SharedMessage& encoded) {
  constexpr std::size_t kKeptImages = 48;
  if (encoded->cursor.mission_id() != id()) {
    const std::uint64_t serials = serials_;
    (*this = {}).serials_ = serials;
  } else if (encoded->cursor.instance() != origin_.instance()) {
    has_earlier_tiles_ = true;
  }
  origin_ = encoded->cursor;
  if (encoded->topic == kMarkersTopic)
    return put_markers(std::get<v1::Markers>(message_of(*encoded)), encoded->made_at);
  keep(encoded);
  if (encoded->topic != any_topic_index("image")) return;
  if (images_.size() == kKeptImages) images_.pop_front();
  images_.push_back(encoded);
}

void ReceivedMission::put_markers(v1::Markers markers, Instant made_at) {
  std::erase_if(acknowledged_, [&](const auto& entry) { return entry.first < made_at; });
  for (const auto& [at, marker] : acknowledged_) replace_marker(markers, marker);
  // One that has just appeared gets the picture of the moment.
  if (entries_.contains({kMarkersTopic, {}}) && !images_.empty() &&
      std::chrono::abs(images_.back()->made_at - made_at) < 10s) {
    const auto before = newest<v1::Markers>();
    for (const v1::Marker& marker : markers.markers()) {
      if (std::ranges::count(before.markers(), marker.number(), &v1::Marker::number) +
              std::ranges::count(before.removed(), marker.number(), &v1::Marker::number) ==
          0)
        add_picture(
            {static_cast<std::int32_t>(marker.number()), std::get<v1::Image>(message_of(*images_.back())).jpeg()});
    }
  }
  keep(std::make_shared<const EncodedMessage>(std::move(markers), made_at));
}

void ReceivedMission::acknowledge(const v1::Request& request, const v1::Reply& reply, Instant now) {
  if (reply.outcome() != v1::OUTCOME_OK || !reply.has_marker() || reply.mission_id() != id()) return;
  const v1::ImagePoint& point = request.put_marker().in_image();
  for (const SharedMessage& encoded : images_) {
    const auto image = std::get<v1::Image>(message_of(*encoded));
    if (!request.put_marker().has_in_image() || image.header().capture_time_ns() != point.capture_time_ns()) continue;
    const auto number = static_cast<std::int32_t>(reply.marker().number());
    pictures_.erase(number);
    add_picture({number, image.jpeg(), Vector2((point.x() + 0.5) / image.width(), (point.y() + 0.5) / image.height())});
  }
  auto markers = newest<v1::Markers>();
  markers.mutable_header()->set_mission_id(id());
  markers.mutable_header()->set_instance(origin_.instance());
  acknowledged_.emplace_back(now, reply.marker());
  put_markers(std::move(markers), now);
}

void ReceivedMission::settle(std::uint32_t tiles_left, std::optional<Instant> heard_at) {
  if (!heard_at) return;
  heard_at_ = heard_at;
  tiles_left_ = tiles_left;
  if (!has_earlier_tiles_ || tiles_left > 0) return;
  const auto status = newest<v1::Status>();
  if (status.header().instance() != origin_.instance() || !status.makes_map() || status.tiles_to_resend() > 0) return;
  for (v1::MapTile& tile : tiles()) {
    if (tile.header().instance() == origin_.instance()) continue;
    tile.clear_grid();
    tile.clear_other_floors();
    tile.mutable_header()->set_instance(origin_.instance());
    keep(std::make_shared<const EncodedMessage>(std::move(tile), *heard_at));
  }
  has_earlier_tiles_ = false;
}

std::vector<std::pair<std::uint64_t, SharedMessage>> ReceivedMission::since(std::uint64_t serial) const {
  std::vector<std::pair<std::uint64_t, SharedMessage>> newer;
  for (const auto& [key, entry] : entries_) {
    if (entry.first > serial) newer.push_back(entry);
  }
  std::ranges::sort(newer);
  return newer;
}

std::vector<v1::MapTile> ReceivedMission::tiles() const {
  std::vector<v1::MapTile> found;
  for (const auto& [serial, encoded] : since(0)) {
    if (encoded->topic == kMapTopic) found.push_back(std::get<v1::MapTile>(message_of(*encoded)));
  }
  std::erase_if(found, [](const v1::MapTile& tile) { return !tile.has_grid(); });
  return found;
}

std::vector<std::string> ReceivedMission::gaps(Instant now) const {
  if (!heard_at_ || id().empty()) return {"nothing has come from the robot"};
  std::vector<std::string> found;
  const auto status = newest<v1::Status>();
  if (const std::uint32_t count = tiles_left_ + status.tiles_to_resend(); count > 0)
    found.push_back(fmt::format("{} of its tiles had not arrived, or had changed", count));
  else if (has_earlier_tiles_)
    found.emplace_back("the robot had restarted, and had not sent its map again");
  if (now - *heard_at_ > 5s && !status.finished())
    found.push_back(fmt::format("the robot was last heard at {}, and may have found more since",
                                utc_text(unix_ms_of(*heard_at_) / 1000)));
  return found;
}

}  // namespace cairn
