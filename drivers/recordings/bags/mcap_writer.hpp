#pragma once

#include <cstdio>
#include <filesystem>
#include <map>
#include <memory>
#include <string>

#include "drivers/recordings/bags/wire.hpp"

namespace cairn {

/// Writes ROS 2 messages to a new MCAP file, in compressed and indexed chunks. Every chunk that was flushed can be read
/// even if the file is never finished. A call that the disk refuses throws `std::system_error`.
class McapWriter {
 public:
  /// `library` names the writer in the file's header. The file must not exist. If it `stays_finished`, each flush
  /// also writes the summary, which the next overwrites. That suits only a short file.
  McapWriter(const std::filesystem::path& path, const std::string& library, bool stays_finished = false);

  /// `type` is spelt as in ROS 1, and `schema` lists its fields. Returns the channel's id.
  std::uint16_t add_channel(const std::string& topic, std::string_view type, const std::string& schema);

  void add_message(std::uint16_t channel, std::int64_t time_ns, std::string_view data);

  /// Describes the channels again, so that the chunk that is being filled can be read without what is before it.
  void repeat_channels() { chunk_.append(schemas_).append(channels_); }

  /// Ends the chunk, and with `syncs` waits until the disk has it.
  void flush(bool syncs);

  /// Flushes, and adds the summary.
  void finish();

  /// The most that the file would take if it were finished now.
  [[nodiscard]] std::uint64_t size_bound() const;
  [[nodiscard]] std::uint64_t flushed_bytes() const { return written_; }
  [[nodiscard]] std::size_t unflushed_bytes() const { return chunk_.bytes().size(); }

 private:
  struct Times {
    std::uint64_t first = UINT64_MAX;
    std::uint64_t last = 0;
  };

  void write(std::string_view bytes);
  void end_chunk();
  [[nodiscard]] std::string ending() const;

  std::filesystem::path path_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  bool stays_finished_;
  std::string unwritten_;
  std::uint64_t written_ = 0;  ///< With those bytes.
  WireWriter chunk_;
  std::map<std::uint16_t, WireWriter> message_indexes_;
  Times chunk_times_;
  Times times_;
  std::string schemas_;  ///< Records, like the next two.
  std::string channels_;
  std::string chunk_indexes_;
  std::map<std::uint16_t, std::uint64_t> counts_;
  std::uint32_t chunks_ = 0;
};

}  // namespace cairn
