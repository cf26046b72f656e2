#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/geometry/time.hpp"
#include "drivers/text/text_table.hpp"

namespace cairn {

enum class Quantity { kStamp, kFile, kPosition, kAttitude, kTurnRate, kAcceleration, kSpeed, kYawRate };

/// What a reader wants of a table.
struct Column {
  Quantity quantity;
  char axis = 0;  ///< 'x', 'y', 'z' or 'w', of a vector or quaternion.
};

/// Where a table has it.
struct ColumnPlace {
  std::size_t index = 0;
  std::optional<int> power{};  ///< If the header gives the unit: it is ten to this, in seconds or metres.
};

/// These take a table that is at its first row, and give a place for each of `wanted`.

/// By the names in the header, as EuRoC, TUM, `rostopic echo -p`, pandas and most people write them. Empty unless it
/// names them all.
std::optional<std::vector<ColumnPlace>> named_columns(const TextTable& table, std::span<const Column> wanted);

/// By name, or else in the order of `wanted`, with a notice if that passes over a header. Throws `InputError` if the
/// header contradicts that order.
std::vector<ColumnPlace> find_columns(const TextTable& table, std::span<const Column> wanted,
                                      std::vector<std::string>& notices);

/// The stamp of the current row. `power` is that of its unit, unless the header gives one. Throws `InputError`.
TimeNs read_stamp(const TextTable& table, const ColumnPlace& column, int power);

}  // namespace cairn
