#include "tests/support/public_data.hpp"

namespace cairn {

bool has_public_data(const std::filesystem::path& part) {
  if (exists(data_folder() / part)) return true;
  const char* const ci = std::getenv("CI");
  if (ci != nullptr && std::string_view(ci) == "true" && std::filesystem::exists("../shared"))
    ADD_FAILURE() << data_folder() / part << " is missing";
  return false;
}

}  // namespace cairn
