#pragma once

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libswscale/swscale.h>
}

namespace cairn {

/// The functions of FFmpeg that we call. Its libraries bring over a hundred others, so they are loaded only when a
/// video is opened, and no program or package depends on them.
class Ffmpeg {
 public:
  /// Throws `InputError` if they are not installed.
  static const Ffmpeg& load();

 private:
  Ffmpeg() = default;

  static void* find(const char* name);

 public:
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define CAIRN_FFMPEG_FUNCTION(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(find(#name))
  CAIRN_FFMPEG_FUNCTION(av_dict_free);
  CAIRN_FFMPEG_FUNCTION(av_dict_set);
  CAIRN_FFMPEG_FUNCTION(av_fourcc_make_string);
  CAIRN_FFMPEG_FUNCTION(av_frame_alloc);
  CAIRN_FFMPEG_FUNCTION(av_frame_free);
  CAIRN_FFMPEG_FUNCTION(av_log_set_level);
  CAIRN_FFMPEG_FUNCTION(av_packet_alloc);
  CAIRN_FFMPEG_FUNCTION(av_packet_free);
  CAIRN_FFMPEG_FUNCTION(av_packet_unref);
  CAIRN_FFMPEG_FUNCTION(av_read_frame);
  CAIRN_FFMPEG_FUNCTION(av_rescale_q);
  CAIRN_FFMPEG_FUNCTION(av_seek_frame);
  CAIRN_FFMPEG_FUNCTION(av_strerror);
  CAIRN_FFMPEG_FUNCTION(avcodec_alloc_context3);
  CAIRN_FFMPEG_FUNCTION(avcodec_find_decoder);
  CAIRN_FFMPEG_FUNCTION(avcodec_flush_buffers);
  CAIRN_FFMPEG_FUNCTION(avcodec_free_context);
  CAIRN_FFMPEG_FUNCTION(avcodec_open2);
  CAIRN_FFMPEG_FUNCTION(avcodec_parameters_to_context);
  CAIRN_FFMPEG_FUNCTION(avcodec_receive_frame);
  CAIRN_FFMPEG_FUNCTION(avcodec_send_packet);
  CAIRN_FFMPEG_FUNCTION(avformat_close_input);
  CAIRN_FFMPEG_FUNCTION(avformat_open_input);
  // NOLINTBEGIN(readability-identifier-naming): the names are FFmpeg's.
  CAIRN_FFMPEG_FUNCTION(sws_freeContext);
  CAIRN_FFMPEG_FUNCTION(sws_getCachedContext);
  CAIRN_FFMPEG_FUNCTION(sws_getCoefficients);
  CAIRN_FFMPEG_FUNCTION(sws_scale);
  CAIRN_FFMPEG_FUNCTION(sws_setColorspaceDetails);
  // NOLINTEND(readability-identifier-naming)
#undef CAIRN_FFMPEG_FUNCTION
};

}  // namespace cairn
