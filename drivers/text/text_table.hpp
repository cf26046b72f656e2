#pragma once

#include <cstdint>
#include <deque>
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

  /// Moves to the next row of data, passing over the title and header lines above the first. False at the end, and at a
  /// last row that was cut short.
  bool next_row();

  /// Whether the file ended before its writer did. It is known once `next_row` has returned false.
  [[nodiscard]] bool was_cut() const { return ended_in_zeros_ || has_cut_row_; }

  /// Appends a notice if so.
  void tell_of_cut(std::vector<std::string>& notices) const;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// The last few lines above the first row, in order, comments too. Any of them may name the columns.
  [[nodiscard]] const std::deque<std::string_view>& headers() const { return headers_; }
  [[nodiscard]] std::string_view line() const { return line_; }
  [[nodiscard]] std::size_t size() const { return fields_.size(); }
  [[nodiscard]] std::string_view field(std::size_t column) const;
  [[nodiscard]] double number(std::size_t column) const;
  [[nodiscard]] std::int64_t integer(std::size_t column) const;

  /// A time, multiplied by ten to the `power` with no digit lost: 9 takes seconds to nanoseconds.
  [[nodiscard]] std::int64_t scaled(std::size_t column, int power) const;

  /// Fails unless this row has as many fields as the first.
  void expect_width(std::size_t width) const;

  [[noreturn]] void fail(const std::string& cause, const std::string& remedy) const;

 private:
  [[noreturn]] void fail_field(std::size_t column, std::string_view expected) const;
  bool is_whole_row();

  std::filesystem::path path_;
  bool ended_in_zeros_ = false;
  std::string text_;
  std::string_view rest_;
  std::string_view line_;
  std::deque<std::string_view> headers_;
  std::vector<std::string_view> fields_;
  std::size_t line_number_ = 0;
  std::size_t rows_ = 0;
  std::size_t last_width_ = 0;
  std::size_t fixed_decimals_ = 0;  ///< Characters from the point on, if the last field of every row has as many.
  bool has_cut_row_ = false;
};

}  // namespace cairn
