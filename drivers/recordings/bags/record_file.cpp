#include <bzlib.h>
#include <fmt/core.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include <cerrno>
#include <deque>
#include <fstream>
#include <map>
#include <span>

#include "drivers/input_error.hpp"
#include "drivers/recordings/bags/bag_file.hpp"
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

/// How many bytes are sound at the start of a chunk that zstd finds damaged further on. A bad page may have begun in
/// the block before the one that fails, so that one's last page does not count.
std::size_t salvage_zstd(std::string_view packed, std::span<char> plain) {
  constexpr std::size_t kPageBytes = 4096;
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  ZSTD_outBuffer output{plain.data(), plain.size(), 0};
  for (ZSTD_inBuffer input{packed.data(), 0, 0}; input.size < packed.size() && output.pos < output.size;) {
    input.size = std::min(input.size + kPageBytes, packed.size());
    const std::size_t sound = output.pos;
    if (ZSTD_isError(ZSTD_decompressStream(context.get(), &output, &input)) != 0)
      return sound - std::min(sound, kPageBytes);
  }
  return 0;
}

constexpr std::size_t kLongestChunkHead = 128;

/// Whether `bytes` begin with the head of a chunk. Its lengths must agree with each other and with the `room` that is
/// left in the file, so chance all but never makes one.
bool begins_chunk(std::string_view bytes, bool is_mcap, std::uint64_t room) {
  WireReader reader(bytes);
  if (bytes.size() < kLongestChunkHead) return false;
  if (is_mcap) {
    if (reader.number<std::uint8_t>() != mcap::kChunk) return false;
    const auto size = reader.number<std::uint64_t>();
    reader.take(28);
    const auto name_size = reader.number<std::uint32_t>();
    if (size > room || name_size > 4) return false;
    reader.take(name_size);
    const auto packed_size = reader.number<std::uint64_t>();
    return packed_size + reader.position() == size + mcap::kRecordHeadBytes;
  }
  const auto header_size = reader.number<std::uint32_t>();
  if (header_size != 40 && header_size != 41) return false;
  const std::string_view header = reader.take(header_size);
  return header.find("op=\x05") != std::string_view::npos && header.find("compression=") != std::string_view::npos &&
         reader.number<std::uint32_t>() <= room;
}

class RecordFile final : public BagFile {
 public:
  RecordFile(std::shared_ptr<std::ifstream> stream, bool is_mcap)
      : stream_(std::move(stream)),
        end_(static_cast<std::uint64_t>(stream_->seekg(0, std::ios::end).tellg())),
        is_mcap_(is_mcap) {}

  void scan(const MessageVisitor& visit, std::vector<std::string>& faults) override;
  std::string load(const MessagePlace& place) override;
  void rest() override { recent_.clear(); }

  /// The offset of the first chunk from `offset` on, or the file's size.
  std::uint64_t find_chunk(std::uint64_t offset);

 private:
  /// Bytes of the file that hold records.
  struct Chunk {
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
    std::string compression{};
    std::uint64_t plain_size = 0;
    std::uint32_t crc = 0;  ///< Of the plain bytes, unless it is zero.
  };

  struct Unpacked {
    std::size_t chunk = 0;
    std::unique_ptr<char[]> bytes;
    std::size_t sound = 0;
  };

  std::string read(std::uint64_t offset, std::uint64_t size);
  std::string_view unpack(std::size_t chunk);
  std::uint64_t scan_ros_record(std::uint64_t offset);
  std::uint64_t scan_mcap_record(std::uint64_t offset);
  void scan_chunk(Chunk chunk);
  void scan_ros_records(std::string_view records);
  void scan_mcap_records(std::string_view records);
  void offer(std::uint32_t topic, std::string_view records, std::string_view data);

  std::shared_ptr<std::ifstream> stream_;
  std::uint64_t end_;
  bool is_mcap_;
  std::vector<Chunk> chunks_;
  std::deque<Unpacked> recent_;

  // While it is scanned.
  const MessageVisitor* visit_ = nullptr;
  std::map<std::uint32_t, BagTopic> topics_;
  std::map<std::uint32_t, std::string> schemas_;
  bool knows_all_topics_ = false;
  std::size_t damaged_ = 0;
};

std::string RecordFile::read(std::uint64_t offset, std::uint64_t size) {
  if (offset > end_ || size > end_ - offset) throw SpoiltBytes("it is cut short");
  if (size > kMaxChunkBytes) throw SpoiltBytes("a record is over the limit of 256 MiB");
  std::string bytes(static_cast<std::size_t>(size), '\0');
  stream_->clear();
  stream_->seekg(static_cast<std::streamoff>(offset));
  if (!stream_->read(bytes.data(), static_cast<std::streamsize>(size))) throw SpoiltBytes("reading it failed");
  return bytes;
}

/// Of a damaged chunk, as much as is sound.
std::string_view RecordFile::unpack(std::size_t chunk) {
  const Chunk& wanted = chunks_[chunk];
  if (wanted.plain_size > kMaxChunkBytes) throw SpoiltBytes("a chunk is over the limit of 256 MiB");
  auto size = static_cast<std::size_t>(wanted.plain_size);
  for (const Unpacked& held : recent_) {
    if (held.chunk == chunk) return {held.bytes.get(), held.sound};
  }
  std::string packed = read(wanted.offset, wanted.size);
  auto plain = std::make_unique_for_overwrite<char[]>(size);
  if (!decompress(wanted.compression, packed, plain.get(), size)) {
    size = wanted.compression == "zstd" ? salvage_zstd(packed, {plain.get(), size}) : 0;
  } else if (wanted.crc != 0 &&
             crc32_z(0, static_cast<const Bytef*>(static_cast<void*>(plain.get())), size) != wanted.crc) {
    size = 0;
  }
  if (recent_.size() == kRecentChunks) recent_.pop_front();
  recent_.push_back({chunk, std::move(plain), size});
  return {recent_.back().bytes.get(), size};
}

std::string RecordFile::load(const MessagePlace& place) {
  const auto chunk = static_cast<std::size_t>(place.chunk);
  if (is_plain(chunks_[chunk].compression)) return read(chunks_[chunk].offset + place.offset, place.size);
  WireReader records(unpack(chunk));
  records.take(place.offset);
  return std::string(records.take(place.size));
}

std::uint64_t RecordFile::find_chunk(std::uint64_t offset) {
  constexpr std::size_t kStride = 4096;
  for (; offset < end_; offset += kStride) {
    const std::string bytes = read(offset, std::min<std::uint64_t>(end_ - offset, kStride + kLongestChunkHead));
    for (std::size_t at = 0; at < std::min(bytes.size(), kStride); ++at) {
      if (begins_chunk(std::string_view(bytes).substr(at), is_mcap_, end_ - offset - at)) return offset + at;
    }
  }
  return end_;
}

void RecordFile::scan(const MessageVisitor& visit, std::vector<std::string>& faults) {
  visit_ = &visit;
  for (std::uint64_t offset = is_mcap_ ? mcap::kMagic.size() : kRosMagic.size(); offset < end_;) {
    try {
      offset = is_mcap_ ? scan_mcap_record(offset) : scan_ros_record(offset);
    } catch (const SpoiltBytes& fault) {
      const std::uint64_t bad = std::exchange(offset, find_chunk(offset + 1));
      if (offset == end_)
        faults.push_back(fmt::format("{} at byte {}; what is before that is used", fault.what(), bad));
      damaged_ += offset < end_ ? 1 : 0;
    }
  }
  if (damaged_ > 0) faults.push_back(fmt::format("skipped {} damaged chunks or messages", damaged_));
  visit_ = nullptr;
}

void RecordFile::scan_chunk(Chunk chunk) {
  const bool is_cut = chunk.offset > end_ || chunk.size > end_ - chunk.offset;
  if (is_cut) {
    if (find_chunk(chunk.offset) < end_) throw SpoiltBytes("its length is damaged");
    chunk.size = end_ - std::min(chunk.offset, end_);
    chunk.crc = 0;
  }
  if (is_plain(chunk.compression)) chunk.plain_size = chunk.size;
  chunks_.push_back(chunk);
  try {
    const std::string_view records = unpack(chunks_.size() - 1);
    is_mcap_ ? scan_mcap_records(records) : scan_ros_records(records);
    if (records.size() < chunk.plain_size) throw SpoiltBytes("a chunk cannot be unpacked");
  } catch (const SpoiltBytes&) {
    damaged_ += is_cut ? 0 : 1;
  }
  if (is_cut) throw SpoiltBytes("it is cut short");
}

void RecordFile::offer(std::uint32_t topic, std::string_view records, std::string_view data) {
  if (!topics_.contains(topic) && !std::exchange(knows_all_topics_, true)) {
    // What named this topic was lost. Writers name all their topics again at the end.
    RecordFile ahead(stream_, is_mcap_);
    ahead.knows_all_topics_ = true;
    std::vector<std::string> unread;
    ahead.scan([](const auto&...) {}, unread);
    topics_.merge(ahead.topics_);
    schemas_.merge(ahead.schemas_);
  }
  if (!topics_.contains(topic)) return;
  try {
    (*visit_)(topics_[topic], data,
              {std::ssize(chunks_) - 1, static_cast<std::uint32_t>(data.data() - records.data()),
               static_cast<std::uint32_t>(data.size())});
  } catch (const SpoiltBytes&) {
    ++damaged_;
  }
}

std::uint64_t RecordFile::scan_ros_record(std::uint64_t offset) {
  const std::uint64_t header_size = WireReader(read(offset, 4)).number<std::uint32_t>();
  const std::string header = read(offset + 4, header_size);
  const std::uint64_t size = WireReader(read(offset + 4 + header_size, 4)).number<std::uint32_t>();
  const std::uint64_t data = offset + header_size + 8;
  const char kind = ros_kind(header);
  if (kind == kRosChunk) {
    scan_chunk({data, size, std::string(ros_field(header, "compression")), ros_number(header, "size")});
  } else if (kind == kRosMessage || kind == kRosConnection) {  // As in the last chunk of a bag that was never closed.
    scan_chunk({offset, data + size - offset});
  }
  return data + size;
}

void RecordFile::scan_ros_records(std::string_view records) {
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

std::uint64_t RecordFile::scan_mcap_record(std::uint64_t offset) {
  const std::string head = read(offset, std::min<std::uint64_t>(end_ - offset, kLongestChunkHead));
  WireReader reader(head);
  const auto opcode = reader.number<std::uint8_t>();
  const auto size = reader.number<std::uint64_t>();
  if (opcode == mcap::kFooter && size == mcap::kFooterBytes) return end_;
  if (opcode == 0) throw SpoiltBytes("it is cut short");  // A power cut may leave zeros.
  if (opcode == mcap::kChunk) {
    reader.take(16);  // The times of its messages.
    Chunk chunk{.plain_size = reader.number<std::uint64_t>(), .crc = reader.number<std::uint32_t>()};
    chunk.compression = reader.text();
    chunk.size = reader.number<std::uint64_t>();
    chunk.offset = offset + reader.position();
    scan_chunk(chunk);
  }
  if (size >= end_ - offset - mcap::kRecordHeadBytes + 1) throw SpoiltBytes("it is cut short");
  if (opcode == mcap::kSchema || opcode == mcap::kChannel || opcode == mcap::kMessage) {
    scan_chunk({offset, mcap::kRecordHeadBytes + size});
  }
  if (offset + mcap::kRecordHeadBytes + size == end_) throw SpoiltBytes("it is cut short");
  return offset + mcap::kRecordHeadBytes + size;
}

void RecordFile::scan_mcap_records(std::string_view records) {
  for (WireReader reader(records); reader.left() > 0;) {
    const auto opcode = reader.number<std::uint8_t>();
    WireReader record(reader.take(reader.number<std::uint64_t>()));
    if (opcode != mcap::kSchema && opcode != mcap::kChannel && opcode != mcap::kMessage) continue;
    const auto id = record.number<std::uint16_t>();
    if (opcode == mcap::kSchema) {
      schemas_[id] = record.text();
    } else if (opcode == mcap::kChannel) {
      const std::string type = schemas_[record.number<std::uint16_t>()];
      const std::string name = record.text();
      topics_[id] = BagTopic::of(name, type, record.text());
    } else {
      record.take(20);  // Its number, and when it was logged and published.
      offer(id, records, record.take(record.left()));
    }
  }
}

}  // namespace

std::unique_ptr<BagFile> open_record_file(const std::filesystem::path& file, const std::filesystem::path& name) {
  std::error_code ignored;
  const auto stream = std::make_shared<std::ifstream>();
  if (std::filesystem::is_regular_file(file, ignored)) {
    stream->open(file, std::ios::binary);
    if (!*stream)
      throw InputError(name, "it cannot be opened: " + std::generic_category().message(errno), "check its permissions");
    std::string magic(kRosMagic.size(), '\0');
    stream->read(magic.data(), std::ssize(magic)).clear();
    const bool is_marked = magic.starts_with(mcap::kMagic) || magic == kRosMagic;
    auto bag = std::make_unique<RecordFile>(stream, is_marked ? magic != kRosMagic : name.extension() == ".mcap");
    // Its first page may be the bad one.
    const bool is_named = name.extension() == ".mcap" || name.extension() == ".bag";
    if (is_marked || (is_named && bag->find_chunk(0) < std::filesystem::file_size(file, ignored))) return bag;
  }
  throw InputError(name, "it is a file, but not a video, a ROS 1 bag of version 2, an MCAP file or a ROS 2 database",
                   "name one of those or a recording's folder; unpack an archive first");
}

}  // namespace cairn
