#pragma once

#include <stdexcept>

namespace cairn {

/// The other end does not take this key, or wants one. Trying again will not help.
class KeyRefused : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// No reply came in time. The request may or may not have been carried out.
class NoReply : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace cairn
