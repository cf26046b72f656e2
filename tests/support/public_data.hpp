#pragma once

#include <gtest/gtest.h>

#include "tests/support/scratch_folder.hpp"

namespace cairn {

/// Whether the real recordings have `part`. If not, it fails the test under CI wherever they were given: there, a test
/// that skips itself would hide a fault.
bool has_public_data(const std::filesystem::path& part = {});

}  // namespace cairn

#define REQUIRE_PUBLIC_DATA(...) \
  if (!has_public_data(__VA_ARGS__)) GTEST_SKIP() << "no public data in " << data_folder() << "; set CAIRN_DATA"
