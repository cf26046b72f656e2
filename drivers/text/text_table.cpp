#include "drivers/text/text_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <utility>

#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

constexpr std::size_t kNone = std::string_view::npos;
constexpr std::size_t kMaxLineBytes = 65536;
constexpr std::size_t kMostHeaders = 8;
constexpr std::string_view kPadding = " \t\"'";

std::string_view trim(std::string_view text, std::string_view padding) {
  const std::size_t first = text.find_first_not_of(padding);
  return first == kNone ? std::string_view() : text.substr(first, text.find_last_not_of(padding) - first + 1);
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// True for "1,5 2,5", and false for "1,5,2", "1, 5" and "1,5".
bool has_decimal_commas(std::string_view line) {
  if (line.find(' ') == kNone && line.find('\t') == kNone) return false;
  for (std::size_t comma = line.find(','); comma != kNone; comma = line.find(',', comma + 1)) {
    const std::size_t after = line.find_first_not_of("0123456789eE+-", comma + 1);
    if (!is_digit(line[comma - 1]) || !is_digit(line[comma + 1])) return false;
    if (after != kNone && line[after] != ' ' && line[after] != '\t') return false;
  }
  return true;
}

std::string_view separators_of(std::string_view line) {
  if (line.find(';') != kNone) return ";";
  if (line.find('|') != kNone) return "|";
  if (line.find(',') != kNone && !has_decimal_commas(line)) return ",";
  return " \t";
}

/// A row has a number or a date in front; a title may have one too, but then it is followed by words alone.
/// A row with a spoilt first field must not pass for a title: it shows in its other numbers or its image's name.
bool looks_like_data(const std::vector<std::string_view>& fields) {
  const auto numeric = [](std::string_view field) {
    return !field.empty() && (is_digit(field.front()) || parse_number(field));
  };
  const auto is_word = [](std::string_view field) { return field.find_first_of("0123456789.") == kNone; };
  if (numeric(fields.front())) return fields.size() == 1 || !std::all_of(fields.begin() + 1, fields.end(), is_word);
  const std::size_t digits = fields.back().find_first_not_of("0123456789");
  const bool names_image = digits != kNone && digits >= 6 && fields.back()[digits] == '.';
  return names_image || 2 * std::ranges::count_if(fields, numeric) > std::ssize(fields) + 2;
}

/// A "#" in the middle of a row, or in a spreadsheet's "#N/A", is a bad field and not a comment.
std::string_view without_comment(std::string_view line) {
  const std::size_t mark = line.find('#');
  if (mark == kNone) return line;
  for (const char* error : {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"}) {
    if (line.substr(mark).starts_with(error)) return line;
  }
  const std::string_view before = line.substr(0, mark);
  return trim(before, " \t,;\"").empty() || before.back() == ' ' || before.back() == '\t' ? before : line;
}

/// Reuses the memory of `fields`, which counts in a log of millions of rows.
void split_into(std::string_view line, std::vector<std::string_view>& fields) {
  line = trim(without_comment(line), " \t,;\"");
  const std::string_view separators = separators_of(line);
  fields.clear();
  while (!line.empty()) {
    const std::size_t end =
        std::min(separators.size() == 1 ? line.find(separators[0]) : line.find_first_of(separators), line.size());
    const std::string_view field = trim(line.substr(0, end), kPadding);
    if (!field.empty() || separators.size() == 1) fields.push_back(field);
    line.remove_prefix(std::min(end + 1, line.size()));
  }
}

}  // namespace

std::vector<std::string_view> split_fields(std::string_view line) {
  std::vector<std::string_view> fields;
  split_into(line, fields);
  return fields;
}

TextTable::TextTable(std::filesystem::path path, std::size_t max_bytes)
    : path_(std::move(path)), text_(read_text(path_, max_bytes, &ended_in_zeros_)), rest_(text_) {}

TextTable::TextTable(std::filesystem::path path, std::string text)
    : path_(std::move(path)), text_(std::move(text)), rest_(text_) {}

bool TextTable::next_line() {
  while (!rest_.empty()) {
    if (rows_ == 0 && !trim(line_, " \t,;#\"").empty()) headers_.push_back(line_);
    if (headers_.size() > kMostHeaders) headers_.pop_front();
    line_ = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(line_.size() + 1, rest_.size()));
    ++line_number_;
    if (line_.size() > kMaxLineBytes) fail("it is over the limit of 64 KiB", "check that it is the right file");
    split_into(line_, fields_);
    if (!fields_.empty()) return true;
  }
  return false;
}

bool TextTable::next_row() {
  while (next_line()) {
    // Files joined end to end repeat their header.
    if (rows_ == 0 ? looks_like_data(fields_) : std::ranges::find(headers_, line_) == headers_.end())
      return is_whole_row();
  }
  return false;
}

/// People leave off the last line end too, so that alone proves nothing. A cut in the last field shows where a program
/// wrote them all in one format.
bool TextTable::is_whole_row() {
  constexpr std::size_t kLeastProof = 3;  // Rows, and characters.
  const std::string_view last = fields_.back();
  const std::size_t decimals = last.size() - std::min(last.find_last_of(".,"), last.size());
  const bool has_line_end = line_.data() + line_.size() != text_.data() + text_.size();
  const bool lacks_digits = std::min(rows_, fixed_decimals_) >= kLeastProof && decimals < fixed_decimals_;
  const bool ends_in_sign = last.ends_with('-') || last.ends_with('+') || last.ends_with('e');
  has_cut_row_ = !has_line_end && (ended_in_zeros_ || size() < last_width_ || lacks_digits || ends_in_sign);
  fixed_decimals_ = rows_++ == 0 || decimals == fixed_decimals_ ? decimals : 0;
  last_width_ = size();
  return !has_cut_row_;
}

void TextTable::tell_of_cut(std::vector<std::string>& notices) const {
  if (ended_in_zeros_) notices.push_back(path_.string() + ": it ends in zeros, as after a power cut");
  if (has_cut_row_) notices.push_back(path_.string() + ": skipped the last row, which is cut short");
}

std::string_view TextTable::field(std::size_t column) const {
  if (column >= size()) {
    fail(fmt::format("it has {} columns and needs {}", size(), column + 1), "complete or remove that line");
  }
  return fields_[column];
}

double TextTable::number(std::size_t column) const {
  const std::optional<double> value = parse_number(field(column));
  if (!value) fail_field(column, "a finite number");
  return *value;
}

std::int64_t TextTable::integer(std::size_t column) const {
  const std::string_view text = field(column);
  std::int64_t plain = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), plain);
  if (error == std::errc() && stop == text.data() + text.size() && plain >= 0) return plain;
  const std::optional<std::int64_t> value = parse_scaled(text, 0);
  if (!value || number(column) != std::round(number(column))) fail_field(column, "a whole number");
  // A spreadsheet saves a stamp as 1.40364E+18, which has lost the time of day.
  if (field(column).size() < fmt::formatted_size("{}", *value))
    fail_field(column, "a whole number with all its digits");
  return *value;
}

std::int64_t TextTable::scaled(std::size_t column, int power) const {
  const std::optional<std::int64_t> value = parse_scaled(field(column), power);
  if (!value) fail_field(column, power == 9 ? "a time in seconds" : "a time");
  return *value;
}

void TextTable::expect_width(std::size_t width) const {
  if (size() == width) return;
  fail(fmt::format("it has {} columns and the first row has {}", size(), width), "correct or remove that line");
}

void TextTable::fail(const std::string& cause, const std::string& remedy) const {
  throw InputError(path_, fmt::format("line {}: {}", line_number_, cause), remedy);
}

void TextTable::fail_field(std::size_t column, std::string_view expected) const {
  fail(fmt::format("column {} is \"{}\", not {}", column + 1, field(column).substr(0, 40), expected),
       "correct or remove that line");
}

}  // namespace cairn
