#include "drivers/recordings/bags/mcap_writer.hpp"

#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "drivers/recordings/bags/mcap_format.hpp"

namespace cairn {
namespace {

/// The fastest that still codes by entropy, which is all that noisy images gain from.
constexpr int kZstdLevel = 1;

std::string record(mcap::Opcode opcode, const WireWriter& content) {
  return WireWriter().number<std::uint8_t>(opcode).number<std::uint64_t>(content.bytes().size()).bytes() +
         content.bytes();
}

}  // namespace

McapWriter::McapWriter(const std::filesystem::path& path, const std::string& library, bool stays_finished)
    : path_(path), file_(std::fopen(path.c_str(), "wxe"), std::fclose), stays_finished_(stays_finished) {
  if (!file_) throw std::system_error(errno, std::generic_category(), path_.string());
  write(mcap::kMagic);
  write(record(mcap::kHeader, WireWriter().text("ros2").text(library)));
}

void McapWriter::write(std::string_view bytes) {
  unwritten_ += bytes;
  written_ += bytes.size();
}

std::uint16_t McapWriter::add_channel(const std::string& topic, std::string_view type, const std::string& schema) {
  const auto id = static_cast<std::uint16_t>(counts_.size() + 1);
  counts_[id] = 0;
  const std::string name = std::string(type).insert(type.find('/'), "/msg");
  const std::string described = record(mcap::kSchema, WireWriter().number(id).text(name).text("ros2msg").text(schema));
  const std::string channel =
      record(mcap::kChannel, WireWriter().number(id).number(id).text(topic).text("cdr").count(0));
  schemas_ += described;
  channels_ += channel;
  write(described + channel);
  return id;
}

void McapWriter::add_message(std::uint16_t channel, std::int64_t time_ns, std::string_view data) {
  const auto time = static_cast<std::uint64_t>(std::max<std::int64_t>(time_ns, 0));
  for (Times* times : {&chunk_times_, &times_}) *times = {std::min(times->first, time), std::max(times->last, time)};
  message_indexes_[channel].number(time).number<std::uint64_t>(chunk_.bytes().size());
  WireWriter head;
  head.number(channel).count(static_cast<std::size_t>(counts_[channel]++)).number(time).number(time);
  chunk_.number<std::uint8_t>(mcap::kMessage).number<std::uint64_t>(head.bytes().size() + data.size());
  chunk_.append(head.bytes()).append(data);
}

void McapWriter::end_chunk() {
  if (const std::string& plain = chunk_.bytes(); !plain.empty()) {
    std::string packed(ZSTD_compressBound(plain.size()), '\0');
    packed.resize(ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), kZstdLevel));
    const auto crc = crc32_z(0, static_cast<const Bytef*>(static_cast<const void*>(plain.data())), plain.size());
    WireWriter times;
    times.number(chunk_times_.first).number(chunk_times_.last);
    const std::uint64_t start = written_;
    write(record(mcap::kChunk, WireWriter(times)
                                   .number<std::uint64_t>(plain.size())
                                   .count(crc)
                                   .text("zstd")
                                   .number<std::uint64_t>(packed.size())
                                   .append(packed)));
    const std::uint64_t end = written_;
    WireWriter offsets;
    for (const auto& [channel, entries] : message_indexes_) {
      offsets.number(channel).number(written_);
      write(record(mcap::kMessageIndex, WireWriter().number(channel).block(entries.bytes())));
    }
    times.number(start).number(end - start).block(offsets.bytes()).number(written_ - end).text("zstd");
    chunk_indexes_ +=
        record(mcap::kChunkIndex, times.number<std::uint64_t>(packed.size()).number<std::uint64_t>(plain.size()));
    ++chunks_;
    chunk_ = WireWriter();
    message_indexes_.clear();
    chunk_times_ = {};
  }
}

void McapWriter::flush(bool syncs) {
  end_chunk();
  const int file = fileno(file_.get());
  auto offset = static_cast<off_t>(written_ - unwritten_.size());
  // In one call, so that a kill seldom falls between the chunk and the summary.
  const std::string bytes = std::exchange(unwritten_, {}) + (stays_finished_ ? ending() : "");
  ssize_t count = 0;
  for (std::string_view rest = bytes; !rest.empty(); rest.remove_prefix(count), offset += count) {
    count = pwrite(file, rest.data(), rest.size(), offset);
    if (count <= 0) break;
  }
  if (count < 0 || (syncs && fdatasync(file) != 0))
    throw std::system_error(errno, std::generic_category(), path_.string());
}

std::uint64_t McapWriter::size_bound() const {
  constexpr std::size_t kClosingBytes = 4096;
  std::size_t indexes = 0;
  for (const auto& entry : message_indexes_) indexes += entry.second.bytes().size();
  return written_ + ZSTD_compressBound(chunk_.bytes().size()) + indexes + 2 * (schemas_.size() + channels_.size()) +
         chunk_indexes_.size() + kClosingBytes;
}

void McapWriter::finish() {
  stays_finished_ = true;
  flush(/*syncs=*/true);
}

std::string McapWriter::ending() const {
  const std::string data_end = record(mcap::kDataEnd, WireWriter().count(0));
  const std::uint64_t summary = written_ + data_end.size();
  WireWriter counts;
  std::uint64_t messages = 0;
  for (const auto& [channel, count] : counts_) {
    counts.number(channel).number(count);
    messages += count;
  }
  WireWriter statistics;
  statistics.number(messages).number(static_cast<std::uint16_t>(counts_.size())).count(counts_.size());
  statistics.count(0).count(0).number(chunks_);  // It has no attachments and no metadata.
  statistics.number(std::min(times_.first, times_.last)).number(times_.last).block(counts.bytes());
  return data_end + schemas_ + channels_ + record(mcap::kStatistics, statistics) + chunk_indexes_ +
         record(mcap::kFooter, WireWriter().number(summary).number<std::uint64_t>(0).count(0)) +
         std::string(mcap::kMagic);
}

}  // namespace cairn
