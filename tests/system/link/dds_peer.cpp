// Stands in for a ROS 2 node, on Fast DDS as those are, and on loopback alone. It passes CDR through unread.
// usage: dds_peer DOMAIN [pub|sub TOPIC TYPE reliable|latched|best_effort]...
// Prints "TOPIC HEX" for each message, and "matched TOPIC". Reads "TOPIC SIZE", a newline and that many bytes.
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/domain/DomainParticipantListener.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <iostream>
#include <map>
#include <mutex>

namespace {

namespace fast = eprosima::fastdds::dds;
namespace rtps = eprosima::fastrtps::rtps;

class Bytes : public fast::TopicDataType {
 public:
  explicit Bytes(const std::string& name) {
    setName(name.c_str());
    m_typeSize = 1024;
    m_isGetKeyDefined = false;
    auto_fill_type_object(false);
    auto_fill_type_information(false);
  }

  bool serialize(void* data, rtps::SerializedPayload_t* payload) override {
    const auto& bytes = *static_cast<std::string*>(data);
    std::ranges::copy(bytes, payload->data);
    payload->length = static_cast<std::uint32_t>(bytes.size());
    return true;
  }
  bool deserialize(rtps::SerializedPayload_t* payload, void* data) override {
    static_cast<std::string*>(data)->assign(payload->data, payload->data + payload->length);
    return true;
  }
  std::function<std::uint32_t()> getSerializedSizeProvider(void* data) override {
    return [data] { return static_cast<std::uint32_t>(static_cast<std::string*>(data)->size()); };
  }
  void* createData() override { return new std::string; }
  void deleteData(void* data) override { delete static_cast<std::string*>(data); }
  bool getKey(void* /*data*/, rtps::InstanceHandle_t* /*handle*/, bool /*md5*/) override { return false; }
};

class Printer : public fast::DomainParticipantListener {
 public:
  void on_data_available(fast::DataReader* reader) override {
    std::string bytes;
    for (fast::SampleInfo info; reader->take_next_sample(&bytes, &info) == ReturnCode_t::RETCODE_OK;) {
      std::string line = reader->get_topicdescription()->get_name() + " ";
      for (const char byte : bytes) line += {"0123456789abcdef"[(byte >> 4) & 15], "0123456789abcdef"[byte & 15]};
      if (info.valid_data) print(line);
    }
  }
  void on_publication_matched(fast::DataWriter* writer, const fast::PublicationMatchedStatus& status) override {
    if (status.current_count_change > 0) print("matched " + writer->get_topic()->get_name());
  }

 private:
  void print(const std::string& line) {
    const std::lock_guard lock(mutex_);
    std::cout << line << std::endl;
  }

  std::mutex mutex_;
};

template <typename Qos>
Qos qos_of(const std::string& kind) {
  Qos qos;
  qos.reliability().kind = kind == "best_effort" ? fast::BEST_EFFORT_RELIABILITY_QOS : fast::RELIABLE_RELIABILITY_QOS;
  qos.durability().kind = kind == "latched" ? fast::TRANSIENT_LOCAL_DURABILITY_QOS : fast::VOLATILE_DURABILITY_QOS;
  qos.history().depth = 100;
  qos.endpoint().history_memory_policy = rtps::PREALLOCATED_WITH_REALLOC_MEMORY_MODE;
  qos.data_sharing().off();
  return qos;
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv, argv + argc);
  const auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  udp->interfaceWhiteList = {"127.0.0.1"};
  fast::DomainParticipantQos qos;
  qos.transport().use_builtin_transports = false;
  qos.transport().user_transports = {udp};
  rtps::Locator_t loopback;
  rtps::IPLocator::setIPv4(loopback, "127.0.0.1");
  qos.wire_protocol().builtin.initialPeersList.push_back(loopback);
  qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(loopback);  // So it joins no multicast group.

  Printer printer;
  fast::DomainParticipant* node = fast::DomainParticipantFactory::get_instance()->create_participant(
      static_cast<fast::DomainId_t>(std::stoi(words.at(1))), qos, &printer,
      fast::StatusMask::data_available() << fast::StatusMask::publication_matched());
  fast::Publisher* publisher = node->create_publisher({});
  fast::Subscriber* subscriber = node->create_subscriber({});
  std::map<std::string, fast::DataWriter*> writers;
  for (std::size_t at = 2; at + 3 < words.size(); at += 4) {
    const std::string& type = words[at + 2];
    if (node->find_type(type).empty()) fast::TypeSupport(new Bytes(type)).register_type(node);
    fast::Topic* topic = node->create_topic(words[at + 1], type, {});
    if (words[at] == "sub") subscriber->create_datareader(topic, qos_of<fast::DataReaderQos>(words[at + 3]));
    if (words[at] == "pub")
      writers[words[at + 1]] = publisher->create_datawriter(topic, qos_of<fast::DataWriterQos>(words[at + 3]));
  }

  std::string topic;
  for (std::size_t size = 0; std::cin >> topic >> size;) {
    std::string bytes(size, '\0');
    std::cin.ignore().read(bytes.data(), static_cast<std::streamsize>(size));
    writers.at(topic)->write(&bytes);
  }
  std::_Exit(0);
}
