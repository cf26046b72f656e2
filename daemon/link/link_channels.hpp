#pragma once

#include <sys/eventfd.h>

#include <atomic>

#include "daemon/channels/bounded_queue.hpp"
#include "daemon/channels/wakeup.hpp"
#include "daemon/link/control_socket.hpp"
#include "daemon/link/message_cache.hpp"
#include "daemon/mission/file_descriptor.hpp"

namespace cairn {

/// A command from a client that may give it.
struct OperatorCommand {
  Peer peer;
  v1::Request request;
};

struct Answer {
  Peer peer;
  v1::Reply reply;
};

/// What passes to and from the link's thread. Each channel has one producer and one consumer.
struct LinkChannels {
  static constexpr std::size_t kCommandCapacity = 16;

  void wake_server() const { eventfd_write(wakeup.number(), 1); }

  /// From the publisher. Drops the newest, so a tile must wait for room.
  BoundedQueue<SharedMessage> outgoing{1024};
  /// To whoever carries them out. While it is full, clients are told "busy".
  BoundedQueue<OperatorCommand> commands{kCommandCapacity};
  Wakeup command_wakeup;
  /// Back. Drops the newest, and the client asks again.
  BoundedQueue<Answer> answers{4 * kCommandCapacity};
  /// What every command is answered with at once, unless it is "OK".
  std::atomic<v1::Outcome> command_bar = v1::OUTCOME_UNAVAILABLE;
  FileDescriptor wakeup{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};

  Counter wants_images, followers, remote_bytes, requests_refused;  ///< By the link's thread.
};

}  // namespace cairn
