#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "cairn/keys.hpp"
#include "daemon/channels/counter.hpp"
#include "daemon/channels/wakeup.hpp"
#include "daemon/link/endpoint.hpp"
#include "daemon/pipeline/fault_slot.hpp"

namespace cairn {

/// Who may connect from beyond this machine.
struct Security {
  Keys keys{};  ///< The server's. Without them there can be no remote endpoint, unless:
  bool allows_unencrypted = false;
  bool is_loopback_remote = false;   ///< For the end of a tunnel, or a machine with other users.
  std::filesystem::path key_file{};  ///< Of the keys. Whom it lets in is read again whenever it changes.

  /// A remote endpoint needs keys, and keeps to the bandwidth.
  [[nodiscard]] bool is_remote(std::string_view endpoint) const;

  /// Throws `InputError` for one that is malformed or would be open to all without leave, and if there are both keys
  /// and that leave.
  void check(const std::string& endpoint) const;
};

/// Each gives no keys for an empty path, and throws `InputError`.
Keys read_server_keys(const std::filesystem::path& file);
Keys read_client_keys(const std::filesystem::path& file);

/// A ZeroMQ context whose remote endpoints let in only the listed keys. It answers ZeroMQ's questions about them
/// (RFC 27, ZAP) on a thread of its own. It must outlive its sockets.
class Authenticator {
 public:
  enum class Use {
    kOperators,   ///< Any listed key. Its threads are never real-time ones, since strangers can keep them busy.
    kController,  ///< Only keys for control.
  };

  Authenticator(Security security, Use use);
  Authenticator(const Authenticator&) = delete;
  Authenticator& operator=(const Authenticator&) = delete;
  ~Authenticator();

  [[nodiscard]] zmq::context_t& context();

  /// As `bind_endpoint`, but `maintain` waits for an address that is not there yet, and until then this gives
  /// `endpoint` as it is. It also throws as `Security::check` does.
  std::string bind(zmq::socket_t& socket, const std::string& endpoint, const EndpointUse& use);

  /// Follows the key file, and binds what was waiting. For the thread that uses the sockets, as is the next.
  void maintain();

  /// The public key of the sender of `part`, which came through an authenticator. Empty if it needed none.
  static std::string key_of(zmq::message_t& part);
  /// What that key may do now. Empty if it has been revoked.
  [[nodiscard]] std::optional<AllowedKey> rights_of(const std::string& key) const;

  /// From any thread.
  void report(PipelineStatistics& statistics) const { waiting_.report(statistics); }

  [[nodiscard]] const Security& security() const { return security_; }
  [[nodiscard]] std::uint64_t refusals() const { return refusals_.value(); }

 private:
  struct Keeper;

  struct Binding {
    zmq::socket_t* socket = nullptr;
    std::string endpoint;
    EndpointUse use;
    bool is_keyed = false;
    std::optional<std::string> bound{};
    bool was_bound = false;
  };

  void answer();
  void try_to_bind(Binding& binding) const;
  void reread_keys();

  Security security_;
  Use use_;
  Counter refusals_;
  std::vector<Binding> bindings_;
  FaultSlot waiting_;
  std::filesystem::file_time_type keys_changed_at_;
  Instant next_maintenance_;
  std::unique_ptr<Keeper> keeper_;
};

}  // namespace cairn
