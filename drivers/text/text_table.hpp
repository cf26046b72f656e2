#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {

/// Holds four hours of IMU samples at 400 Hz.
constexpr std::size_t kMaxTableBytes = 1024 * kMebibyte;

/// The fields of a line, split at semicolons, tabs, commas or spaces, whichever it uses. Quotes, a "#" comment and
/// empty fields at either end are dropped. Where commas do not separate, they may be decimal commas.
std::vector<std::string_view> split_fields(std::string_view line);

/// Walks the rows of a text file. Every failure is an `InputError` that names the file and the line.
class TextTable {
 public:
  explicit TextTable(std::filesystem::path path, std::size_t max_bytes = kMaxTableBytes);
  TextTable(std::filesystem::path path, std::string text);
  TextTable(const TextTable&) = delete;  // The fields point into the text.
  TextTable& operator=(const TextTable&) = delete;
  ~TextTable() = default;

  /// Moves to the next line that has a field. False at the end.
  bool next_line();

  /// Moves to the next row of data, passing over the title and header lines above the first. False at the end.
  bool next_row();

  /// The names on the line above the first row, even if it is a comment, in lower case and without units.
  [[nodiscard]] std::vector<std::string> column_names() const;

  [[nodiscard]] std::string_view header() const { return header_; }
  [[nodiscard]] std::string_view line() const { return line_; }
  [[nodiscard]] bool is_unfinished_line() const { return line_.data() + line_.size() == text_.data() + text_.size(); }
  [[nodiscard]] std::size_t size() const { return fields_.size(); }
  [[nodiscard]] std::string_view field(std::size_t column) const;
  [[nodiscard]] double number(std::size_t column) const;
  [[nodiscard]] std::int64_t integer(std::size_t column) const;

  /// A field in seconds, to the nanosecond.
  [[nodiscard]] std::int64_t seconds_as_ns(std::size_t column) const;

  [[noreturn]] void fail(const std::string& cause, const std::string& remedy) const;

 private:
  [[noreturn]] void fail_field(std::size_t column, std::string_view expected) const;

  std::filesystem::path path_;
  std::string text_;
  std::string_view rest_;
  std::string_view line_;
  std::string_view line_above_;
  std::string_view header_;
  std::vector<std::string_view> fields_;
  std::size_t line_number_ = 0;
  bool in_data_ = false;
};

}  // namespace cairn
