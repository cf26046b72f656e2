#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "drivers/input_error.hpp"
#include "tests/support/public_data.hpp"

namespace cairn {

/// The message of the `InputError` that `action` throws.
inline std::string refusal_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(nothing was refused)";
}

/// Tests on the public data sets, which are not part of the project.
class PublicData : public testing::Test {
 protected:
  void SetUp() override { REQUIRE_PUBLIC_DATA(); }
};

}  // namespace cairn
