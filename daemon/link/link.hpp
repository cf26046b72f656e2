#pragma once

#include "daemon/link/link_server.hpp"
#include "daemon/program/stage_thread.hpp"

namespace cairn {

/// Every socket by which clients hear of the robot, in `cairnd` and in a relay. Local subscribers are sent each message
/// at once. All others are served by a thread of its own, so that no client can delay the publisher.
class Link {
 public:
  /// Throws `InputError` for an endpoint that cannot be used. If its thread fails, it raises `stop`.
  Link(const LinkOptions& options, StopRequest& stop);
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  ~Link();

  // For the publisher: one thread at a time.

  void publish(const AnyMessage& message, Instant made_at = Clock::now(), std::size_t robot = 0);
  /// Sends nothing new: it is only for local subscribers that came late.
  void repeat(const EncodedMessage& encoded) { local_.send(kAllTopics[encoded.topic], encoded.bytes); }
  /// A tile must wait for this, since it is not sent again.
  [[nodiscard]] bool has_room() const { return channels_.outgoing.has_room(); }
  /// For a relay, which is itself that many behind. From any one thread for each robot.
  void expect_tiles(std::size_t count, std::size_t robot) { channels_.robots[robot].tiles_to_come.set(count); }
  [[nodiscard]] bool wants_images() const;
  [[nodiscard]] v1::LinkStatus status() const;
  void report(PipelineStatistics& statistics) const { server_.report(statistics); }

  // For whoever carries out the commands: one thread at a time.

  /// Commands are passed on while this is "OK", and otherwise are answered with it. It starts as "unavailable".
  void bar_commands(v1::Outcome outcome, std::size_t robot = 0) { channels_.robots[robot].command_bar = outcome; }
  [[nodiscard]] Wakeup& command_wakeup() { return channels_.command_wakeup; }
  std::optional<OperatorCommand> take_command();
  void answer(const OperatorCommand& command, v1::Reply reply);

  // For its owner.

  /// It rises whenever a remote operator is heard. Any thread may read it.
  [[nodiscard]] const Counter& operator_heard() const { return channels_.operator_heard_ns; }

  /// Not 0 once the topic `ground` has been followed. Likewise.
  [[nodiscard]] const Counter& wants_ground() const { return channels_.wants_ground; }

  void log_endpoints() const;
  [[nodiscard]] StageThread& thread() { return thread_; }

  /// Sends what is left, and ends the thread. Throws what made that fail, if anything did.
  void close();

 private:
  std::exception_ptr end_thread();

  double bandwidth_kbit_;
  Instant start_ = Clock::now();
  LinkChannels channels_;
  PublishSocket local_;
  LinkServer server_;
  Wakeup unused_wakeup_;  ///< The server sleeps on its sockets instead.
  StageThread thread_;
};

}  // namespace cairn
