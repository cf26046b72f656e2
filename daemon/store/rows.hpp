#pragma once

#include <SQLiteCpp/SQLiteCpp.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/store/mission_format.hpp"

// Writing and reading the rows of a mission. From format 7 on, each ends in a checksum of its other columns.

namespace cairn {

using Row = const SQLite::Statement&;

/// A CRC-32, as `docs/mission-format.md` defines it.
class Checksum {
 public:
  void add(std::int64_t value);
  void add(double value);
  void add(std::string_view bytes);
  void add_null() { mix('n', {}); }
  void add(const SQLite::Column& cell);

  [[nodiscard]] std::int64_t value() const { return value_; }

 private:
  void mix(char type, std::string_view bytes);

  std::uint32_t value_ = 0;
};

/// Of a row of `SELECT *`: whether its checksum fits. Empty if it has none.
std::optional<bool> has_true_checksum(Row row);

/// Writes whole rows of one table, each in place of any with its key.
class Insert {
 public:
  Insert(const SQLite::Database& database, const std::string& table, const char* verb = "REPLACE");

  template <typename Integer>
  Insert& integer(Integer value) {
    statement_.bind(++column_, static_cast<std::int64_t>(value));
    checksum_.add(static_cast<std::int64_t>(value));
    return *this;
  }
  Insert& real(double value);
  Insert& text(const std::string& value);
  Insert& blob(const std::string& bytes);
  Insert& null();
  /// The columns of `row` from `first` up to `end`.
  Insert& cells(Row row, int first, int end);

  /// The columns that were not given are NULL.
  void write();

 private:
  int columns_;
  SQLite::Statement statement_;
  int column_ = 0;
  Checksum checksum_;
};

// These throw `MalformedBytes`.

inline void require_sound(bool holds, const char* otherwise) {
  if (!holds) throw MalformedBytes(otherwise);
}

inline std::int64_t integer(Row row, int column) { return row.getColumn(column).getInt64(); }
inline std::string text(Row row, int column) { return row.getColumn(column).getString(); }
inline bool has(Row row, int column) { return column < row.getColumnCount() && !row.getColumn(column).isNull(); }

/// From `least` up to, but not including, `end`.
template <typename Integer>
Integer integer(Row row, int column, std::int64_t least, std::int64_t end) {
  const std::int64_t value = integer(row, column);
  require_sound(value >= least && value < end, "a number is out of range");
  return static_cast<Integer>(value);
}

template <typename Value>
Value decoded(Row row, int column) {
  Value value;
  decode(text(row, column), value);
  return value;
}

}  // namespace cairn
