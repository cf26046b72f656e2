#pragma once

#include <dds/dds.h>
#include <ros.h>

#include <string>

namespace cairn {

/// The bridge's place in a DDS domain. Topics are named as in ROS. Throws `InputError` or `std::runtime_error`.
class Participant {
 public:
  struct Qos {
    int depth = 10;
    bool is_reliable = true;
    bool is_latched = false;  ///< Transient local: a late subscriber gets the last.
  };

  explicit Participant(bool uses_network);
  Participant(const Participant&) = delete;
  Participant& operator=(const Participant&) = delete;
  ~Participant();

  [[nodiscard]] dds_domainid_t domain() const { return domain_id_; }
  [[nodiscard]] dds_entity_t handle() const { return participant_; }
  [[nodiscard]] dds_entity_t writer(const std::string& name, const dds_topic_descriptor_t& type, const Qos& qos) const;
  [[nodiscard]] dds_entity_t reader(const std::string& name, const dds_topic_descriptor_t& type, const Qos& qos) const;

 private:
  using Create = dds_entity_t (*)(dds_entity_t, dds_entity_t, const dds_qos_t*, const dds_listener_t*);
  dds_entity_t open(Create create, const std::string& name, const dds_topic_descriptor_t& type, const Qos& qos) const;

  dds_domainid_t domain_id_;
  dds_entity_t participant_ = 0;
};

}  // namespace cairn
