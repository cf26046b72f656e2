#include "tools/ros2/participant.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <charconv>
#include <filesystem>
#include <memory>

#include "daemon/program/log.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

// Loopback has no multicast, so peers are sought at the ports of the first participants.
constexpr const char* kThisMachine = R"(
  <General>
    <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces><AllowMulticast>false</AllowMulticast>
  </General>
  <Discovery>
    <ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>
    <Peers><Peer address="127.0.0.1"/></Peers><SPDPInterval>3s</SPDPInterval>
  </Discovery>)";

dds_entity_t checked(dds_entity_t entity, const std::string& what) {
  if (entity < 0) throw std::runtime_error(fmt::format("DDS cannot {}: {}", what, dds_strretcode(entity)));
  return entity;
}

dds_domainid_t ros_domain() {
  constexpr dds_domainid_t kLast = 232;  // The next has no UDP ports left.
  const char* const set = std::getenv("ROS_DOMAIN_ID");
  const std::string_view text = set != nullptr && *set != '\0' ? set : "0";
  dds_domainid_t id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  if (error != std::errc() || *end != '\0' || id > kLast)
    throw InputError("ROS_DOMAIN_ID", fmt::format("'{}' is no domain", text), "give 0 to 232");
  return id;
}

/// Cyclone DDS listens on every address, whichever it announces. Its sockets are this program's only UDP ones.
void listen_on_loopback_alone() {
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
    const int descriptor = std::stoi(entry.path().filename());
    int protocol = 0;
    socklen_t size = sizeof(protocol);
    if (getsockopt(descriptor, SOL_SOCKET, SO_PROTOCOL, &protocol, &size) != 0 || protocol != IPPROTO_UDP) continue;
    if (setsockopt(descriptor, SOL_SOCKET, SO_BINDTODEVICE, "lo", 3) != 0)
      return log_warning("nothing is sent to other machines, but this kernel lets them send to the DDS ports");
  }
}

}  // namespace

Participant::Participant(bool uses_network) : domain_id_(ros_domain()) {
  if (!uses_network) {
    if (std::getenv("CYCLONEDDS_URI") != nullptr) log_warning("CYCLONEDDS_URI is ignored without --network");
    checked(dds_create_domain(domain_id_, kThisMachine), "open the domain on loopback");
  }
  participant_ = checked(dds_create_participant(domain_id_, nullptr, nullptr), "join the domain");
  if (!uses_network) listen_on_loopback_alone();
}

Participant::~Participant() { dds_delete(DDS_CYCLONEDDS_HANDLE); }

dds_entity_t Participant::writer(const std::string& name, const dds_topic_descriptor_t& type, const Qos& qos) const {
  return open(dds_create_writer, name, type, qos);
}

dds_entity_t Participant::reader(const std::string& name, const dds_topic_descriptor_t& type, const Qos& qos) const {
  return open(dds_create_reader, name, type, qos);
}

dds_entity_t Participant::open(Create create, const std::string& name, const dds_topic_descriptor_t& type,
                               const Qos& qos) const {
  const std::string wire_name = (name.starts_with('/') ? "rt" : "rt/") + name;
  const dds_entity_t topic = dds_create_topic(participant_, &type, wire_name.c_str(), nullptr, nullptr);
  if (topic < 0) throw InputError(name, "it cannot be a topic's name", "write it as 'ros2 topic list' does");
  const std::unique_ptr<dds_qos_t, decltype(&dds_delete_qos)> policies(dds_create_qos(), dds_delete_qos);
  dds_qset_history(policies.get(), DDS_HISTORY_KEEP_LAST, qos.depth);
  dds_qset_reliability(policies.get(), qos.is_reliable ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT, 0);
  dds_qset_durability(policies.get(), qos.is_latched ? DDS_DURABILITY_TRANSIENT_LOCAL : DDS_DURABILITY_VOLATILE);
  dds_qset_ignorelocal(policies.get(), DDS_IGNORELOCAL_PARTICIPANT);
  return checked(create(participant_, topic, policies.get(), nullptr), "open " + name);
}

}  // namespace cairn
