#include "drivers/recordings/bags/bag.hpp"

#include <bzlib.h>
#include <fmt/core.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include <cerrno>
#include <cstring>

#include "drivers/input_error.hpp"
#include "drivers/recordings/bags/mcap_format.hpp"
#include "drivers/recordings/bags/wire.hpp"

namespace cairn {
namespace {

constexpr std::string_view kRosMagic = "#ROSBAG V2.0\n";
constexpr char kRosMessage = 0x02;
constexpr char kRosChunk = 0x05;
constexpr char kRosConnection = 0x07;

/// The two images of a frame may lie a few chunks apart.
constexpr std::size_t kRecentChunks = 4;

/// One of the "name=value" fields of a ROS 1 header.
std::string_view ros_field(std::string_view header, const std::string& name) {
  for (WireReader fields(header); fields.left() > 0;) {
    if (const std::string_view field = fields.block(); field.starts_with(name + "="))
      return field.substr(name.size() + 1);
  }
  throw SpoiltBytes("a record has no " + name);
}

std::uint32_t ros_number(std::string_view header, const std::string& name) {
  return WireReader(ros_field(header, name)).number<std::uint32_t>();
}

char ros_kind(std::string_view header) { return WireReader(ros_field(header, "op")).number<char>(); }

bool decompress_lz4(std::string_view packed, char* plain, std::size_t size) {
  LZ4F_dctx* context = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)) != 0) return false;
  std::size_t written = size;
  std::size_t taken = packed.size();
  const std::size_t result = LZ4F_decompress(context, plain, &written, packed.data(), &taken, nullptr);
  LZ4F_freeDecompressionContext(context);
  return LZ4F_isError(result) == 0 && written == size;
}

bool is_plain(const std::string& compression) { return compression.empty() || compression == "none"; }

bool decompress(const std::string& compression, std::string& packed, char* plain, std::size_t size) {
  if (is_plain(compression)) return packed.copy(plain, size) == size;
  if (compression == "zstd") return ZSTD_decompress(plain, size, packed.data(), packed.size()) == size;
  if (compression == "lz4") return decompress_lz4(packed, plain, size);
  auto written = static_cast<unsigned>(size);
  return compression == "bz2" &&
         BZ2_bzBuffToBuffDecompress(plain, &written, packed.data(), static_cast<unsigned>(packed.size()), 0, 0) ==
             BZ_OK &&
         written == size;
}

}  // namespace

Bag::Bag(std::vector<std::filesystem::path> files, const Visitor& visit, std::vector<std::string>& notices)
    : files_(std::move(files)), visit_(&visit) {
  for (std::size_t file = 0; file < files_.size(); ++file) scan_file(file, notices);
  visit_ = nullptr;
}

std::string Bag::read(std::size_t file, std::uint64_t offset, std::uint64_t size) {
  if (!stream_.is_open() || file != open_file_) {
    stream_ = std::ifstream(files_[file], std::ios::binary);
    open_file_ = file;
    if (!stream_) {
      throw InputError(files_[file], fmt::format("it cannot be opened: {}", std::strerror(errno)),
                       "check its permissions");
    }
  }
  if (size > kMaxChunkBytes) throw SpoiltBytes("a record is over the limit of 256 MiB");
  stream_.clear();
  const auto end = static_cast<std::uint64_t>(stream_.seekg(0, std::ios::end).tellg());
  if (offset > end || size > end - offset) throw SpoiltBytes("it is cut short");
  std::string bytes(static_cast<std::size_t>(size), '\0');
  stream_.seekg(static_cast<std::streamoff>(offset));
  if (!stream_.read(bytes.data(), static_cast<std::streamsize>(size))) throw SpoiltBytes("reading it failed");
  return bytes;
}

std::string_view Bag::unpack(std::size_t chunk) {
  const Chunk& wanted = chunks_[chunk];
  if (wanted.plain_size > kMaxChunkBytes) throw SpoiltBytes("a chunk is over the limit of 256 MiB");
  const auto size = static_cast<std::size_t>(wanted.plain_size);
  for (const Unpacked& held : recent_) {
    if (held.chunk == chunk) return {held.bytes.get(), size};
  }
  std::string packed = read(wanted.file, wanted.offset, wanted.size);
  auto plain = std::make_unique_for_overwrite<char[]>(size);
  if (!decompress(wanted.compression, packed, plain.get(), size) ||
      (wanted.crc != 0 && crc32_z(0, static_cast<const Bytef*>(static_cast<void*>(plain.get())), size) != wanted.crc)) {
    throw SpoiltBytes("a chunk cannot be unpacked");
  }
  if (recent_.size() == kRecentChunks) recent_.pop_front();
  recent_.push_back({chunk, std::move(plain)});
  return {recent_.back().bytes.get(), size};
}

std::string Bag::load(const MessagePlace& place) {
  const Chunk& chunk = chunks_[place.chunk];
  if (is_plain(chunk.compression)) return read(chunk.file, chunk.offset + place.offset, place.size);
  return std::string(unpack(place.chunk).substr(place.offset, place.size));
}

void Bag::scan_file(std::size_t file, std::vector<std::string>& notices) {
  std::error_code error;
  const std::uint64_t end = std::filesystem::file_size(files_[file], error);
  const std::string magic = error ? "" : read(file, 0, std::min<std::uint64_t>(end, kRosMagic.size()));
  const bool is_mcap = magic.starts_with(mcap::kMagic);
  if (magic.starts_with("SQLite format")) {
    throw InputError(files_[file], "it is an SQLite file, and Cairn reads ROS 2 bags only as MCAP",
                     "convert it with 'ros2 bag convert' or 'mcap convert'");
  }
  if (!is_mcap && magic != kRosMagic) {
    throw InputError(files_[file], "it is a file, but not a ROS 1 bag of version 2 or an MCAP file",
                     "name a bag or a recording's folder; unpack an archive first");
  }
  topics_.clear();
  schemas_.clear();
  damaged_ = 0;
  std::uint64_t offset = is_mcap ? mcap::kMagic.size() : kRosMagic.size();
  try {
    while (offset < end) offset = is_mcap ? scan_mcap_record(file, offset, end) : scan_ros_record(file, offset, end);
  } catch (const SpoiltBytes& fault) {
    notices.push_back(
        fmt::format("{}: {} at byte {}; what is before that is used", files_[file].string(), fault.what(), offset));
  }
  if (damaged_ > 0)
    notices.push_back(fmt::format("{}: skipped {} damaged chunks or messages", files_[file].string(), damaged_));
}

void Bag::scan_chunk(Chunk chunk, std::uint64_t end, void (Bag::*scan_records)(std::string_view)) {
  const bool is_cut = chunk.offset > end || chunk.size > end - chunk.offset;
  if (is_cut) {
    chunk.size = end - std::min(chunk.offset, end);
    chunk.crc = 0;
  }
  if (is_plain(chunk.compression)) chunk.plain_size = chunk.size;
  chunks_.push_back(chunk);
  try {
    (this->*scan_records)(unpack(chunks_.size() - 1));
  } catch (const SpoiltBytes&) {
    damaged_ += is_cut ? 0 : 1;
  }
  if (is_cut) throw SpoiltBytes("it is cut short");
}

void Bag::offer(std::uint32_t topic, std::string_view records, std::string_view data) {
  if (!topics_.contains(topic)) return;
  try {
    (*visit_)(topics_[topic], data,
              {chunks_.size() - 1, static_cast<std::size_t>(data.data() - records.data()), data.size()});
  } catch (const SpoiltBytes&) {
    ++damaged_;
  }
}

std::uint64_t Bag::scan_ros_record(std::size_t file, std::uint64_t offset, std::uint64_t end) {
  const std::uint64_t header_size = WireReader(read(file, offset, 4)).number<std::uint32_t>();
  const std::string header = read(file, offset + 4, header_size);
  const std::uint64_t size = WireReader(read(file, offset + 4 + header_size, 4)).number<std::uint32_t>();
  const std::uint64_t data = offset + header_size + 8;
  const char kind = ros_kind(header);
  if (kind == kRosChunk) {
    scan_chunk({file, data, size, std::string(ros_field(header, "compression")), ros_number(header, "size")}, end,
               &Bag::scan_ros_records);
  } else if (kind == kRosMessage || kind == kRosConnection) {  // As in the last chunk of a bag that was never closed.
    scan_chunk({file, offset, data + size - offset}, end, &Bag::scan_ros_records);
  }
  return data + size;
}

void Bag::scan_ros_records(std::string_view records) {
  for (WireReader reader(records); reader.left() > 0;) {
    const std::string_view header = reader.block();
    const std::string_view data = reader.block();
    const char kind = ros_kind(header);
    if (kind == kRosConnection) {
      topics_[ros_number(header, "conn")] = {std::string(ros_field(header, "topic")),
                                             std::string(ros_field(data, "type"))};
    } else if (kind == kRosMessage) {
      offer(ros_number(header, "conn"), records, data);
    }
  }
}

std::uint64_t Bag::scan_mcap_record(std::size_t file, std::uint64_t offset, std::uint64_t end) {
  constexpr std::uint64_t kLongestChunkHead = 128;
  const std::string head = read(file, offset, std::min(end - offset, kLongestChunkHead));
  WireReader reader(head);
  const auto opcode = reader.number<std::uint8_t>();
  const auto size = reader.number<std::uint64_t>();
  if (opcode == mcap::kDataEnd || opcode == mcap::kFooter) return end;
  if (opcode == 0) throw SpoiltBytes("it is cut short");  // A power cut may leave zeros.
  if (opcode == mcap::kChunk) {
    reader.take(16);  // The times of its messages.
    Chunk chunk{.file = file, .plain_size = reader.number<std::uint64_t>(), .crc = reader.number<std::uint32_t>()};
    chunk.compression = reader.text();
    chunk.size = reader.number<std::uint64_t>();
    chunk.offset = offset + reader.position();
    scan_chunk(chunk, end, &Bag::scan_mcap_records);
  }
  if (size >= end - offset - mcap::kRecordHeadBytes + 1) throw SpoiltBytes("it is cut short");
  if (opcode == mcap::kSchema || opcode == mcap::kChannel || opcode == mcap::kMessage) {
    scan_chunk({file, offset, mcap::kRecordHeadBytes + size}, end, &Bag::scan_mcap_records);
  }
  if (offset + mcap::kRecordHeadBytes + size == end) throw SpoiltBytes("it is cut short");
  return offset + mcap::kRecordHeadBytes + size;
}

void Bag::scan_mcap_records(std::string_view records) {
  for (WireReader reader(records); reader.left() > 0;) {
    const auto opcode = reader.number<std::uint8_t>();
    WireReader record(reader.take(reader.number<std::uint64_t>()));
    if (opcode != mcap::kSchema && opcode != mcap::kChannel && opcode != mcap::kMessage) continue;
    const auto id = record.number<std::uint16_t>();
    if (opcode == mcap::kSchema) {
      std::string& type = schemas_[id] = record.text();
      if (const std::size_t infix = type.find("/msg/"); infix != std::string::npos) type.erase(infix, 4);
    } else if (opcode == mcap::kChannel) {
      const std::string type = schemas_[record.number<std::uint16_t>()];
      const std::string name = record.text();
      const std::string encoding = record.text();
      topics_[id] = {name, encoding == "cdr" || encoding == "ros1" ? type : "", encoding == "cdr"};
    } else {
      record.take(20);  // Its number, and when it was logged and published.
      offer(id, records, record.take(record.left()));
    }
  }
}

}  // namespace cairn
