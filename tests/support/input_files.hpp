#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "drivers/input_error.hpp"
#include "tests/support/scratch_folder.hpp"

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
  void SetUp() override {
    if (!is_directory(data_folder()))
      GTEST_SKIP() << "no public data in " << data_folder() << "; set CAIRN_DATA to its folder";
  }
};

}  // namespace cairn
