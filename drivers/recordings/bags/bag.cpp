#include "drivers/recordings/bags/bag.hpp"

#include <fmt/core.h>
#include <unistd.h>
#include <zstd.h>

#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <utility>

#include "drivers/input_error.hpp"
#include "drivers/recordings/bags/wire.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kZstdMagic = "\x28\xB5\x2F\xFD";

/// A camera's images shrink a few times. This only stops a small file from filling the disk.
constexpr std::uint64_t kMostExpansion = 1000;

std::string head_of(const fs::path& file) {
  std::string head(16, '\0');
  if (std::error_code ignored; fs::is_regular_file(file, ignored))
    std::ifstream(file, std::ios::binary).read(head.data(), std::ssize(head));
  return head;
}

std::unique_ptr<BagFile> open_plain(const fs::path& file, const fs::path& name) {
  return head_of(file).starts_with("SQLite format") ? open_sqlite_bag(file, name) : open_record_file(file, name);
}

/// A file for the time that it takes to fill and open it. Its bytes then stay for as long as it is open.
class ScratchFile {
 public:
  ScratchFile() {
    const char* const folder = secure_getenv("TMPDIR");
    path_ = std::string(folder == nullptr ? "/var/tmp" : folder) + "/cairn-bag-XXXXXX";  // /tmp may be in memory.
    if (const int descriptor = mkstemp(path_.data()); descriptor >= 0) close(descriptor);
  }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() { unlink(path_.c_str()); }

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_;
};

/// As rosbag2 does, it unpacks the whole file first, since a database cannot be read as a stream.
std::unique_ptr<BagFile> open_packed(const fs::path& file, std::vector<std::string>& faults) {
  const ScratchFile scratch;
  std::ifstream from(file, std::ios::binary);
  std::ofstream to(scratch.path(), std::ios::binary | std::ios::in);
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  std::string packed(ZSTD_DStreamInSize(), '\0');
  std::string plain(ZSTD_DStreamOutSize(), '\0');
  const std::uint64_t most_bytes = kMostExpansion * fs::file_size(file);
  std::uint64_t written = 0;
  std::size_t state = 0;
  while (to && ZSTD_isError(state) == 0 && from.read(packed.data(), std::ssize(packed)).gcount() > 0) {
    ZSTD_inBuffer input{packed.data(), static_cast<std::size_t>(from.gcount()), 0};
    while (input.pos < input.size && ZSTD_isError(state) == 0) {
      ZSTD_outBuffer output{plain.data(), plain.size(), 0};
      state = ZSTD_decompressStream(context.get(), &output, &input);
      to.write(plain.data(), static_cast<std::streamsize>(output.pos));
      written += output.pos;
      if (written > most_bytes)
        throw InputError(file, "it unpacks to over 1000 times its size", "unpack it with zstd first");
    }
  }
  if (!to.flush()) {
    throw InputError(
        file, fmt::format("it cannot be unpacked to {}: {}", scratch.path(), std::generic_category().message(errno)),
        "set TMPDIR to a folder with room for it");
  }
  if (state != 0)
    faults.push_back(fmt::format("it is damaged or cut short, and only its first {} bytes can be unpacked", written));
  return open_plain(scratch.path(), file);
}

std::string unpack_message(std::string_view packed) {
  const auto size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  std::string plain(size <= kMaxChunkBytes ? static_cast<std::size_t>(size) : 0, '\0');
  if (ZSTD_decompress(plain.data(), plain.size(), packed.data(), packed.size()) != size)
    throw SpoiltBytes("a message cannot be unpacked");
  return plain;
}

}  // namespace

Bag::Bag(const std::vector<fs::path>& files, const MessageVisitor& visit, std::vector<std::string>& notices) {
  for (const fs::path& file : files) {
    if (!files_.empty()) files_.back()->rest();
    last_file_ = static_cast<std::uint32_t>(files_.size());
    std::vector<std::string> faults;
    files_.push_back(head_of(file).starts_with(kZstdMagic) ? open_packed(file, faults) : open_plain(file, file));
    const auto take = [&](const BagTopic& topic, std::string_view data, MessagePlace place) {
      place.file = last_file_;
      place.is_packed = topic.is_cdr && data.starts_with(kZstdMagic);  // CDR begins with a zero.
      if (!place.is_packed) return visit(topic, data, place);
      visit(topic, unpack_message(data), place);
    };
    files_.back()->scan(take, faults);
    for (const std::string& fault : faults) notices.push_back(fmt::format("{}: {}", file.string(), fault));
  }
}

std::string Bag::load(const MessagePlace& place) {
  if (place.file != last_file_) files_[std::exchange(last_file_, place.file)]->rest();
  std::string data = files_[place.file]->load(place);
  if (place.is_packed) data = unpack_message(data);
  return data;
}

}  // namespace cairn
