#include "drivers/recordings/video/ffmpeg.hpp"

#include <dlfcn.h>

#include <string>

#include "drivers/input_error.hpp"

namespace cairn {

void* Ffmpeg::find(const char* name) {
  constexpr const char* kFormats = "libavformat.so." AV_STRINGIFY(LIBAVFORMAT_VERSION_MAJOR);
  constexpr const char* kScaler = "libswscale.so." AV_STRINGIFY(LIBSWSCALE_VERSION_MAJOR);
  const char* const file = std::string_view(name).starts_with("sws_") ? kScaler : kFormats;
  void* const library = dlopen(file, RTLD_LAZY);
  void* const function = library == nullptr ? nullptr : dlsym(library, name);
  if (function != nullptr) return function;
  throw InputError(file, "reading a video needs this library of FFmpeg's, and it cannot be loaded", "install ffmpeg");
}

const Ffmpeg& Ffmpeg::load() {
  static const Ffmpeg functions;
  functions.av_log_set_level(AV_LOG_QUIET);
  return functions;
}

}  // namespace cairn
