#pragma once

#include <SQLiteCpp/SQLiteCpp.h>

#include <cstdint>
#include <string>

namespace cairn {

/// A statement that writes a row at a time.
class Insert {
 public:
  Insert(const SQLite::Database& database, const char* sql) : statement_(database, sql) {}

  template <typename Integer>
  Insert& integer(Integer value) {
    statement_.bind(++column_, static_cast<std::int64_t>(value));
    return *this;
  }

  Insert& real(double value) {
    statement_.bind(++column_, value);
    return *this;
  }

  Insert& text(const std::string& value) {
    statement_.bind(++column_, value);
    return *this;
  }

  Insert& blob(const std::string& bytes) {
    statement_.bind(++column_, bytes.data(), static_cast<int>(bytes.size()));
    return *this;
  }

  void write() {
    statement_.exec();
    statement_.reset();
    column_ = 0;
  }

 private:
  SQLite::Statement statement_;
  int column_ = 0;
};

}  // namespace cairn
