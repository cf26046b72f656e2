#pragma once

#include <stdexcept>
#include <string>

namespace cairn {

/// A sensor is absent or does not answer. Unlike an `InputError` it may pass, so it is worth trying again.
class SensorFault : public std::runtime_error {
 public:
  SensorFault(const std::string& cause, const std::string& remedy) : std::runtime_error(cause + "; " + remedy) {}
};

}  // namespace cairn
