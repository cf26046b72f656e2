#include "daemon/program/terminal.hpp"

#include <boost/locale/utf.hpp>

namespace cairn {

std::string printable(std::string_view text) {
  std::string shown;
  for (const char* at = text.begin(); at != text.end();) {
    const char* const start = at;
    const auto code = boost::locale::utf::utf_traits<char>::decode(at, text.end());
    const bool is_invalid = code == boost::locale::utf::illegal || code == boost::locale::utf::incomplete;
    const bool is_control = code < 0x20 || (code >= 0x7F && code < 0xA0);
    const bool turns_the_line = (code >= 0x202A && code <= 0x202E) || (code >= 0x2066 && code <= 0x2069);
    if (is_invalid) at = start + 1;
    shown += is_invalid || is_control || turns_the_line ? "?" : std::string_view(start, at);
  }
  return shown;
}

}  // namespace cairn
