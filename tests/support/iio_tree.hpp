#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <map>
#include <vector>

#include "tests/support/scratch_folder.hpp"

namespace cairn {

/// A made-up `sys` and `dev`, with a pipe in place of each device's node.
class IioTree {
 public:
  struct Channel {
    std::string name;  ///< "accel_x".
    int index;
    std::string type;
  };

  IioTree() = default;
  IioTree(const IioTree&) = delete;
  IioTree& operator=(const IioTree&) = delete;
  ~IioTree() {
    for (const auto& [number, pipe] : pipes_) close(pipe);
  }

  /// The three axes of one kind, from `index` on.
  static std::vector<Channel> axes(const std::string& kind, int index, const std::string& type,
                                   std::vector<Channel> others = {}) {
    for (const char* axis : {"_x", "_y", "_z"}) others.push_back({kind + axis, index++, type});
    return others;
  }

  /// It is left as another program might have left it: running, with every channel on.
  void add_device(int number, const std::string& name, const std::vector<Channel>& channels,
                  std::map<std::string, std::string> attributes) {
    std::filesystem::create_directories(root() / "dev");
    mkfifo(node(number).c_str(), 0600);
    pipes_[number] = open(node(number).c_str(), O_RDWR | O_CLOEXEC);
    attributes.insert({{"name", name}, {"buffer/enable", "1"}, {"buffer/length", "2"}, {"buffer/watermark", "64"}});
    for (const auto& [attribute, value] : attributes) set(number, attribute, value);
    for (const Channel& channel : channels) {
      set(number, "scan_elements/in_" + channel.name + "_index", std::to_string(channel.index));
      set(number, "scan_elements/in_" + channel.name + "_type", channel.type);
      set(number, "scan_elements/in_" + channel.name + "_en", "1");
    }
  }

  void add_trigger(int number, const std::string& name) {
    folder_.write("sys/bus/iio/devices/trigger" + std::to_string(number) + "/name", name + "\n");
  }

  void set(int number, const std::string& attribute, const std::string& value) {
    folder_.write(device(number) / attribute, value + "\n");
  }

  [[nodiscard]] std::string get(int number, const std::string& attribute) const {
    const std::string content = file_content(root() / device(number) / attribute);
    return content.substr(0, content.find('\n'));
  }

  [[nodiscard]] bool send(int number, const std::string& bytes) const {
    return write(pipes_.at(number), bytes.data(), bytes.size()) == std::ssize(bytes);
  }

  void unplug(int number) {
    close(pipes_.at(number));
    pipes_.erase(number);
  }

  [[nodiscard]] const std::filesystem::path& root() const { return folder_.path(); }

 private:
  static std::filesystem::path device(int number) { return "sys/bus/iio/devices/iio:device" + std::to_string(number); }
  [[nodiscard]] std::filesystem::path node(int number) const { return root() / "dev" / device(number).filename(); }

  ScratchFolder folder_;
  std::map<int, int> pipes_;
};

/// The low `count` bytes of each of `values`.
inline std::string little_endian(const std::vector<std::int64_t>& values, int count) {
  std::string bytes;
  for (const std::int64_t value : values) {
    for (int i = 0; i < count; ++i) bytes += static_cast<char>(value >> (8 * i));
  }
  return bytes;
}

}  // namespace cairn
