#include "drivers/text/text_file.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>
#include <string_view>
#include <system_error>
#include <utility>

#include "drivers/input_error.hpp"

namespace cairn {
namespace {

using namespace std::string_view_literals;

/// Null for UTF-8 and the code pages. Without a mark, UTF-16 shows in the zero half of each ASCII character.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) return "UTF-16";
  if (bytes.size() < 4) return nullptr;
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0) return "UTF-16BE";
  return nullptr;
}

std::string to_utf8(const std::filesystem::path& path, std::string& bytes, const char* encoding) {
  std::string text(bytes.size() * 3 / 2, '\0');
  char* input = bytes.data();
  char* output = text.data();
  std::size_t input_left = bytes.size();
  std::size_t output_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  iconv(converter, &input, &input_left, &output, &output_left);
  iconv_close(converter);
  if (input_left != 0) throw InputError(path, fmt::format("it is not valid {} text", encoding), "save it as UTF-8");
  text.resize(text.size() - output_left);
  return text;
}

/// Every replacement is no longer than what it replaces, so this works in place.
void make_plain(std::string& text) {
  static constexpr std::array<std::pair<std::string_view, std::string_view>, 11> kReplacements{{
      {"\r\r\n", "\n"},
      {"\r\n", "\n"},
      {"\r", "\n"},
      {"\x1A", ""},  // The end-of-file mark of DOS.
      {"\uFEFF", ""},
      {"\u200B", ""},
      {"\u00A0", " "},
      {"\u202F", " "},
      {"\u2212", "-"},
      {"\u201C", "\""},
      {"\u201D", "\""},
  }};
  const auto is_plain = [](char letter) { return (letter >= ' ' && letter <= '~') || letter == '\n'; };
  auto kept = static_cast<std::size_t>(std::ranges::find_if_not(text, is_plain) - text.begin());
  for (std::string_view rest = std::string_view(text).substr(kept); !rest.empty();) {
    const auto* match = kReplacements.end();
    if (!is_plain(rest.front())) {
      match = std::ranges::find_if(kReplacements, [&](const auto& entry) { return rest.starts_with(entry.first); });
    }
    if (match == kReplacements.end()) {
      text[kept++] = rest.front();
      rest.remove_prefix(1);
    } else {
      kept += match->second.copy(&text[kept], match->second.size());
      rest.remove_prefix(match->first.size());
    }
  }
  text.resize(kept);
}

}  // namespace

std::string read_bytes(const std::filesystem::path& path, std::size_t max_bytes) {
  const auto too_long = [&] {
    return InputError(path, fmt::format("it is over the limit of {} MiB for this kind of file", max_bytes / kMebibyte),
                      "check that it is the right file");
  };
  std::error_code error;
  const std::size_t size = std::filesystem::file_size(path, error);
  if (error == std::errc::is_a_directory) throw InputError(path, "it is a folder", "name a file");
  if (!error && size > max_bytes) throw too_long();
  std::ifstream file(path, std::ios::binary);
  if (!file) {
    throw InputError(path, "it cannot be opened: " + std::generic_category().message(errno),
                     "check the path and its permissions");
  }
  std::string bytes;
  for (std::size_t chunk = error ? kMebibyte : size + 1; file; chunk = kMebibyte) {
    const std::size_t start = bytes.size();
    bytes.resize(start + chunk);
    file.read(&bytes[start], static_cast<std::streamsize>(chunk));
    bytes.resize(start + static_cast<std::size_t>(file.gcount()));
    if (bytes.size() > max_bytes) throw too_long();
  }
  if (file.bad()) throw InputError(path, "reading it failed", "check the disk that it is on");
  return bytes;
}

std::string read_text(const std::filesystem::path& path, std::size_t max_bytes, bool* ended_in_zeros) {
  std::string text = read_bytes(path, max_bytes);
  if (const char* encoding = wide_encoding(text)) text = to_utf8(path, text, encoding);
  if (ended_in_zeros != nullptr) {
    *ended_in_zeros = text.ends_with('\0');
    text.resize(text.find_last_not_of('\0') + 1);
  }
  if (text.find('\0') != std::string::npos) {
    throw InputError(path, "it holds binary data, not text", "check that it is the right file, and not compressed");
  }
  make_plain(text);
  return text;
}

}  // namespace cairn
