#include "daemon/store/rows.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <cmath>

namespace cairn {
namespace {

std::string placeholders(int count) {
  std::string list = "?";
  while (--count > 0) list += ", ?";
  return list;
}

}  // namespace

void Checksum::mix(char type, std::string_view bytes) {
  for (const std::string_view part : {std::string_view(&type, 1), bytes}) {
    if (!part.empty())
      value_ = static_cast<std::uint32_t>(
          crc32_z(value_, static_cast<const Bytef*>(static_cast<const void*>(part.data())), part.size()));
  }
}

void Checksum::add(std::int64_t value) {
  ByteCoder coder;
  coder.varint(value);
  mix('i', coder.written());
}

void Checksum::add(double value) {
  // SQLite stores neither a NaN nor the sign of a zero.
  if (std::isnan(value)) return add_null();
  ByteCoder coder;
  coder.f64(value += 0.0);
  mix('r', coder.written());
}

void Checksum::add(std::string_view bytes) { mix('b', bytes); }

void Checksum::add(const SQLite::Column& cell) {
  if (cell.isNull()) return add_null();
  if (cell.isInteger()) return add(cell.getInt64());
  if (cell.isFloat()) return add(cell.getDouble());
  const auto* const bytes = static_cast<const char*>(cell.getBlob());
  add(std::string_view(bytes, static_cast<std::size_t>(cell.getBytes())));
}

std::optional<bool> has_true_checksum(Row row) {
  const int last = row.getColumnCount() - 1;
  if (std::string_view(row.getColumnName(last)) != "checksum" || !has(row, last)) return std::nullopt;
  Checksum checksum;
  for (int column = 0; column < last; ++column) checksum.add(row.getColumn(column));
  return checksum.value() == integer(row, last);
}

Insert::Insert(const SQLite::Database& database, const std::string& table, const char* verb)
    : columns_(SQLite::Statement(database, "SELECT * FROM " + table).getColumnCount()),
      statement_(database, fmt::format("{} INTO {} VALUES ({})", verb, table, placeholders(columns_))) {}

Insert& Insert::real(double value) {
  statement_.bind(++column_, value);
  checksum_.add(value);
  return *this;
}

Insert& Insert::text(const std::string& value) {
  statement_.bind(++column_, value);
  checksum_.add(std::string_view(value));
  return *this;
}

Insert& Insert::blob(const std::string& bytes) {
  statement_.bind(++column_, bytes.data(), static_cast<int>(bytes.size()));
  checksum_.add(std::string_view(bytes));
  return *this;
}

Insert& Insert::null() {
  statement_.bind(++column_);
  checksum_.add_null();
  return *this;
}

Insert& Insert::cells(Row row, int first, int end) {
  for (int column = first; column < end; ++column) {
    const SQLite::Column cell = row.getColumn(column);
    if (cell.isNull()) {
      null();
    } else if (cell.isInteger()) {
      integer(cell.getInt64());
    } else if (cell.isFloat()) {
      real(cell.getDouble());
    } else {
      cell.isText() ? text(cell.getString()) : blob(cell.getString());
    }
  }
  return *this;
}

void Insert::write() {
  while (column_ + 1 < columns_) null();
  statement_.bind(columns_, checksum_.value());
  column_ = 0;
  checksum_ = {};
  statement_.exec();
  statement_.reset();
}

}  // namespace cairn
