#include "tools/cli/base/base_copy.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <cctype>

#include "daemon/config/config.hpp"
#include "daemon/program/log.hpp"
#include "daemon/store/database_files.hpp"
#include "daemon/store/read_connection.hpp"
#include "daemon/store/tables.hpp"
#include "daemon/store/write_connection.hpp"
#include "drivers/input_error.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

constexpr int kCopyFormat = 1;
constexpr const char* kCopyTables = R"(
  CREATE TABLE IF NOT EXISTS messages (topic TEXT, a INTEGER, b INTEGER, c INTEGER, made_unix_ms INTEGER, content BLOB,
                                       checksum INTEGER, PRIMARY KEY (topic, a, b, c));
  CREATE TABLE IF NOT EXISTS pictures (marker INTEGER PRIMARY KEY, x REAL, y REAL, jpeg BLOB, checksum INTEGER);
  CREATE TABLE IF NOT EXISTS link (id INTEGER PRIMARY KEY, tiles_left INTEGER, heard_unix_ms INTEGER, checksum INTEGER);
  PRAGMA user_version = 1)";

/// A text from elsewhere, as the name of a file. Two texts do not get the same.
std::string file_name_for(const std::string& text) {
  std::string name = text.substr(0, 80);
  std::ranges::replace_if(
      name, [](unsigned char byte) { return std::isalnum(byte) == 0 && byte != '-'; }, '_');
  Checksum sum;
  sum.add(text);
  return name == text ? name : fmt::format("{}-{:08x}", name, sum.value());
}

void relink(const fs::path& link, const fs::path& target) {
  const fs::path partial = link.parent_path() / fmt::format(".{}-{}", link.filename().string(), getpid());
  fs::remove(partial);
  fs::create_directory_symlink(target, partial);
  fs::rename(partial, link);
}

bool is_worth_keeping(std::size_t topic) {
  return kAllTopics[topic] != "landmarks" && kAllTopics[topic] != "obstacles" && kAllTopics[topic] != "image";
}

}  // namespace

Flag CopyFolder::flag(const char* program) {
  return {"--keep", &root, "DIR",
          fmt::format("Where to keep all that is received (default: ~/.local/state/cairn/{})", program)};
}

fs::path CopyFolder::links_for(const char* program, const std::vector<std::string>& sources) const {
  try {
    const fs::path folder = root.empty() ? state_directory({}) / program : root;
    fs::path links = folder / file_name_for(fmt::format("from {}", fmt::join(sources, " ")));
    fs::create_directories(links);
    relink(folder / "latest", links.filename());
    log_info("keeping all that is received in " + (folder / "latest").string());
    return links;
  } catch (const std::runtime_error& error) {
    if (!root.empty()) throw InputError(root, error.what(), "name a folder that can be written");
    log_warning(fmt::format("nothing that is received will be kept on the disk; pass --keep. {}", error.what()));
    return {};
  }
}

std::vector<fs::path> copies_in(const fs::path& folder) {
  std::error_code absent;
  if (fs::exists(folder / kDatabaseFile, absent) || fs::exists(folder / kCopyFile, absent)) return {};
  if (fs::exists(folder / kReceivedFile, absent)) return {folder};
  const fs::path links = fs::is_symlink(folder / "latest", absent) ? folder / "latest" : folder;
  std::vector<fs::path> copies;
  for (const fs::directory_entry& entry : fs::directory_iterator(links, absent)) {
    if (fs::exists(entry.path() / kReceivedFile, absent)) copies.push_back(entry.path());
  }
  std::ranges::sort(copies);
  return copies;
}

BaseCopy::BaseCopy(const fs::path& folder, bool is_link) : link_(is_link ? folder : fs::path()) {
  std::error_code absent;
  if (folder.empty() || !fs::exists(folder / kReceivedFile, absent)) return;
  try {
    load(fs::canonical(folder) / kReceivedFile);
  } catch (const InputError& error) {
    if (!is_link && mission_.id().empty()) throw;
    log_warning(fault_ = error.what());
  }
}

BaseCopy::~BaseCopy() {
  const std::lock_guard lock(disk_mutex_);
  save();
}

void BaseCopy::load(const fs::path& file) {
  const ReadConnection copy(file);
  if (copy.number("PRAGMA user_version") > kCopyFormat)
    throw InputError(file, "it is of a newer format", "use a newer Cairn");
  int damaged = 0;
  copy.select("SELECT * FROM messages ORDER BY rowid", [&](Row row) {
    const auto message = has_true_checksum(row) == true ? parse_any_message(text(row, 0), text(row, 5)) : std::nullopt;
    if (message) mission_.put(std::make_shared<const EncodedMessage>(*message, from_unix_ms(integer(row, 4))));
    damaged += message ? 0 : 1;
  });
  copy.select("SELECT * FROM pictures", [&](Row row) { mission_.add_picture(picture_in(row)); });
  copy.select("SELECT * FROM link", [&](Row row) {
    mission_.settle(static_cast<std::uint32_t>(integer(row, 1)), from_unix_ms(integer(row, 2)));
  });
  if (damaged > 0)
    log_warning(fault_ = fmt::format("{} messages in {} are damaged, and are left out", damaged, file.string()));
}

void BaseCopy::put(const AnyMessage& message, Instant made_at) {
  const auto encoded = std::make_shared<const EncodedMessage>(message, made_at);
  if (read([&](const ReceivedMission& mission, const auto&) { return mission.id() != encoded->cursor.mission_id(); })) {
    const std::lock_guard lock(disk_mutex_);
    save();
  }
  const std::lock_guard lock(mutex_);
  mission_.put(encoded);
}

void BaseCopy::settle(std::uint32_t tiles_left, std::optional<Instant> heard_at) {
  {
    const std::lock_guard lock(mutex_);
    mission_.settle(tiles_left, heard_at);
  }
  if (const std::unique_lock lock(disk_mutex_, std::try_to_lock); lock && Clock::now() >= next_save_) save();
}

void BaseCopy::acknowledge(const v1::Request& request, const v1::Reply& reply) {
  const std::lock_guard disk_lock(disk_mutex_);
  {
    const std::lock_guard lock(mutex_);
    mission_.acknowledge(request, reply, Clock::now());
  }
  save();
}

void BaseCopy::open_folder(const std::string& mission) {
  const fs::path name = file_name_for(mission);
  fs::create_directories(link_.parent_path().parent_path() / name);
  connection_ = std::make_unique<WriteConnection>(link_.parent_path().parent_path() / name / kReceivedFile);
  relink(link_, ".." / name);
  saved_mission_ = mission;
  saved_pictures_.clear();
}

void BaseCopy::save() {
  next_save_ = Clock::now() + std::chrono::milliseconds(500);
  if (link_.empty()) return;
  std::unique_lock lock(mutex_);
  const std::string id = mission_.id();
  const auto messages = mission_.since(saved_serial_);
  const std::uint32_t tiles_left = mission_.tiles_left();
  const std::optional<Instant> heard_at = mission_.heard_at();
  const ReceivedMission::Pictures pictures = mission_.pictures();
  lock.unlock();
  if (id.empty() || (messages.empty() && pictures == saved_pictures_ && heard_at == saved_heard_at_)) return;

  const auto write = [&](SQLite::Database& database) {
    database.exec(kCopyTables);
    Insert table(database, "messages");
    for (const auto& [serial, encoded] : messages) {
      if (!is_worth_keeping(encoded->topic)) continue;
      table.text(std::string(kAllTopics[encoded->topic]));
      for (const std::int32_t part : encoded->tile) table.integer(part);
      table.integer(unix_ms_of(encoded->made_at)).blob(encoded->bytes).write();
    }
    for (const auto& [number, picture] : pictures) {
      if (saved_pictures_.contains(number) && saved_pictures_[number] == picture) continue;
      if (picture->spot) database.exec(fmt::format("DELETE FROM pictures WHERE marker = {}", number));
      add_picture_row(database, *picture);
    }
    if (heard_at) Insert(database, "link").integer(0).integer(tiles_left).integer(unix_ms_of(*heard_at)).write();
  };
  std::string fault;
  try {
    if (id != saved_mission_) open_folder(id);
    fault = connection_->commit(/*may_create=*/true, write);
  } catch (const fs::filesystem_error& error) {
    fault = error.what();
  }
  if (fault.empty()) {
    if (!messages.empty()) saved_serial_ = messages.back().first;
    saved_pictures_ = pictures;
    saved_heard_at_ = heard_at;
  }
  lock.lock();
  if (std::exchange(fault_, fault) != fault && !fault.empty())
    log_warning("the base's copy is not being kept: " + fault);
}

}  // namespace cairn
