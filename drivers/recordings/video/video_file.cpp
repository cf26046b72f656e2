#include "drivers/recordings/video/video_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <fstream>

#include "drivers/recordings/video/ffmpeg.hpp"
#include "drivers/text/decimal.hpp"

namespace cairn {
namespace {

constexpr const char* kConvert = "convert it to H.264 with ffmpeg";

/// To a frame further ahead than this, seeking is likely to be quicker than decoding.
constexpr std::size_t kFramesWorthSeeking = 300;

/// Codecs store grey as colour, and their rounding tints it by less than this.
constexpr int kLeastTint = 8;

bool has_colour(const std::string& rgb, const RawLayout& layout) {
  for (std::size_t pixel = 0; pixel < std::size_t{layout.width} * layout.height; ++pixel) {
    const std::size_t at = pixel / layout.width * layout.step + pixel % layout.width * 3;
    const auto part = [&](std::size_t index) { return static_cast<unsigned char>(rgb[at + index]); };
    if (std::max({part(0), part(1), part(2)}) - std::min({part(0), part(1), part(2)}) > kLeastTint) return true;
  }
  return false;
}

}  // namespace

/// FFmpeg's state for one pass over a file.
struct VideoFile::Decoder {
  Decoder() = default;
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() {
    av.sws_freeContext(scaler);
    av.av_frame_free(&frame);
    av.av_packet_free(&packet);
    av.avcodec_free_context(&codec);
    av.avformat_close_input(&format);
  }

  static std::unique_ptr<Decoder> open(const std::filesystem::path& file) {
    auto decoder = std::make_unique<Decoder>();
    decoder->open_stream(file);
    decoder->open_codec(file);
    return decoder;
  }

  void open_stream(const std::filesystem::path& file) {
    // Other formats are lists that name further files, or hosts.
    AVDictionary* options = nullptr;
    av.av_dict_set(&options, "format_whitelist", "mov,matroska,avi", 0);
    av.av_dict_set(&options, "protocol_whitelist", "file", 0);
    const int result = av.avformat_open_input(&format, ("file:" + file.string()).c_str(), nullptr, &options);
    av.av_dict_free(&options);
    if (result < 0) {
      std::array<char, AV_ERROR_MAX_STRING_SIZE> cause{};
      av.av_strerror(result, cause.data(), cause.size());
      throw InputError(
          file,
          fmt::format("the video cannot be opened ({}); an MP4 that is cut short has lost its index", cause.data()),
          "copy it again, or record to MKV, which needs none");
    }
    for (AVStream* const candidate : std::span(format->streams, format->nb_streams)) {
      if (candidate->codecpar->codec_type != AVMEDIA_TYPE_VIDEO ||
          (candidate->disposition & AV_DISPOSITION_ATTACHED_PIC) != 0)
        continue;
      if (stream != nullptr)
        throw InputError(file, "it holds several videos", "save each eye's as left.mkv and right.mkv");
      stream = candidate;
    }
    if (stream == nullptr) throw InputError(file, "it holds no video, or is cut short before that", "copy it again");
  }

  void open_codec(const std::filesystem::path& file) {
    const AVCodec* const kind = av.avcodec_find_decoder(stream->codecpar->codec_id);
    if (kind == nullptr) {
      std::array<char, AV_FOURCC_MAX_STRING_SIZE> tag{};
      av.av_fourcc_make_string(tag.data(), stream->codecpar->codec_tag);
      throw InputError(file,
                       fmt::format("FFmpeg does not know its codec{}",
                                   stream->codecpar->codec_tag == 0 ? "" : fmt::format(", '{}'", tag.data())),
                       "save it as H.264 from the program that made it");
    }
    codec = av.avcodec_alloc_context3(kind);
    if (codec == nullptr || packet == nullptr || frame == nullptr) throw std::bad_alloc();
    codec->max_pixels = std::int64_t{kMaxImageFileSide} * kMaxImageFileSide;
    if (av.avcodec_parameters_to_context(codec, stream->codecpar) < 0 || av.avcodec_open2(codec, kind, nullptr) < 0) {
      throw InputError(file, fmt::format("its {} stream cannot be decoded", kind->name), kConvert);
    }
  }

  /// The video's next packet that is whole. False at the end.
  bool read_packet() {  // NOLINT(readability-make-member-function-const): it moves on in the file.
    while (true) {
      av.av_packet_unref(packet);
      if (av.av_read_frame(format, packet) < 0) return false;
      if (packet->stream_index == stream->index && packet->size > 0 && (packet->flags & AV_PKT_FLAG_CORRUPT) == 0)
        return true;
    }
  }

  /// The frame that it holds, at full range. Empty if that fails.
  std::optional<StoredImage> convert(bool is_coloured) {
    constexpr int kAlignment = 64;  // The scaler writes whole vectors.
    const int step = (frame->width * (is_coloured ? 3 : 1) + 2 * kAlignment) / kAlignment * kAlignment;
    scaler = av.sws_getCachedContext(scaler, frame->width, frame->height, static_cast<AVPixelFormat>(frame->format),
                                     frame->width, frame->height, is_coloured ? AV_PIX_FMT_RGB24 : AV_PIX_FMT_GRAY8,
                                     SWS_POINT, nullptr, nullptr, nullptr);
    if (scaler == nullptr) return std::nullopt;
    if (frame->color_range == AVCOL_RANGE_JPEG) {
      constexpr int kUnchanged = 1 << 16;
      const int* const matrix = av.sws_getCoefficients(SWS_CS_DEFAULT);
      av.sws_setColorspaceDetails(scaler, matrix, 1, matrix, 1, 0, kUnchanged, kUnchanged);
    }
    StoredImage image{
        .name = {},
        .bytes = std::string(static_cast<std::size_t>(step) * frame->height, '\0'),
        .raw = RawLayout{static_cast<std::uint32_t>(frame->width), static_cast<std::uint32_t>(frame->height),
                         static_cast<std::uint32_t>(step), is_coloured ? "rgb8" : "mono8"}};
    const std::array<std::uint8_t*, 4> planes{static_cast<std::uint8_t*>(static_cast<void*>(image.bytes.data()))};
    const std::array<int, 4> steps{step};
    av.sws_scale(scaler, frame->data, frame->linesize, 0, frame->height, planes.data(), steps.data());
    return image;
  }

  const Ffmpeg& av = Ffmpeg::load();
  AVFormatContext* format = nullptr;
  AVStream* stream = nullptr;
  AVCodecContext* codec = nullptr;
  AVPacket* packet = av.av_packet_alloc();
  AVFrame* frame = av.av_frame_alloc();
  SwsContext* scaler = nullptr;
};

bool VideoFile::is_one(const std::filesystem::path& file) {
  std::string head(12, '\0');
  if (std::error_code ignored; !std::filesystem::is_regular_file(file, ignored)) return false;
  std::ifstream(file, std::ios::binary).read(head.data(), std::ssize(head));
  return head.substr(4, 4) == "ftyp" || head.starts_with("\x1A\x45\xDF\xA3") ||
         (head.starts_with("RIFF") && head.ends_with("AVI "));
}

VideoFile::VideoFile(std::filesystem::path file, std::vector<std::string>& notices)
    : file_(std::move(file)), decoder_(Decoder::open(file_)) {
  list_frames(notices);
  decoder_ = Decoder::open(file_);
}

VideoFile::~VideoFile() = default;

void VideoFile::list_frames(std::vector<std::string>& notices) {
  const AVPacket& packet = *decoder_->packet;
  while (decoder_->read_packet()) {
    if ((packet.flags & AV_PKT_FLAG_DISCARD) != 0) continue;
    if (ticks_.size() == kMostFrames) throw InputError(file_, "it is over the limit of ten million frames", "split it");
    knows_order_ = knows_order_ && packet.pts != AV_NOPTS_VALUE;
    ticks_.push_back(packet.pts == AV_NOPTS_VALUE ? packet.dts : packet.pts);
  }
  if (ticks_.empty())
    throw InputError(file_, "the video has no frame, or is cut short before its first", "copy it again");
  std::ranges::sort(ticks_);
  const AVStream& stream = *decoder_->stream;
  const auto nanoseconds = [&](std::int64_t ticks) {
    return decoder_->av.av_rescale_q(ticks, stream.time_base, {1, 1'000'000'000});
  };
  constexpr TimeNs kLatest = std::numeric_limits<TimeNs>::max() / 2;
  const TimeNs first = nanoseconds(ticks_.front());
  const TimeNs last = nanoseconds(ticks_.back());
  if (first < -kLatest || last < first || last > kLatest) throw InputError(file_, "its frames have no times", kConvert);
  for (const std::int64_t ticks : ticks_) times_.push_back(nanoseconds(ticks) - std::min<TimeNs>(first, 0));

  // Sound may go on after the last frame, so the whole file's length counts only if the video is alone in it.
  constexpr double kSlackFrames = 3;
  const AVFormatContext& format = *decoder_->format;
  const double span_s = to_seconds(last - first);
  const double stated_s = stream.duration > 0 ? static_cast<double>(stream.duration) * av_q2d(stream.time_base)
                          : format.nb_streams == 1
                              ? static_cast<double>(format.duration) / AV_TIME_BASE - to_seconds(first)
                              : 0;
  const double whole_s = std::max(stated_s, format.iformat->name == std::string_view("avi")
                                                ? static_cast<double>(stream.nb_frames) * av_q2d(stream.time_base)
                                                : 0);
  if (whole_s > span_s * (1 + kSlackFrames / static_cast<double>(times_.size()))) {
    notices.push_back(
        fmt::format("{}: it is cut short, and has {:.2f} of its {:.2f} s", file_.string(), span_s, whole_s));
  }
}

bool VideoFile::decode_next() {
  Decoder& decoder = *decoder_;
  const Ffmpeg& av = decoder.av;
  for (int result = 0; (result = av.avcodec_receive_frame(decoder.codec, decoder.frame)) < 0;) {
    if (result == AVERROR_EOF) return false;
    const bool has_more = decoder.read_packet();
    const bool is_taken = av.avcodec_send_packet(decoder.codec, has_more ? decoder.packet : nullptr) >= 0;
    if (!is_taken && !has_more) return false;
    if (!is_taken && !knows_order_) ++decoded_;
  }
  decoded_ = knows_order_ ? std::ranges::upper_bound(ticks_, decoder.frame->pts) - ticks_.begin() : decoded_ + 1;
  return true;
}

void VideoFile::go_before(std::size_t frame) {
  const Ffmpeg& av = decoder_->av;
  if (knows_order_ &&
      av.av_seek_frame(decoder_->format, decoder_->stream->index, ticks_[frame], AVSEEK_FLAG_BACKWARD) >= 0) {
    av.avcodec_flush_buffers(decoder_->codec);
    if (decode_next() && decoded_ <= frame + 1) return;
  }
  decoder_ = Decoder::open(file_);
  decoded_ = 0;
}

StoredImage VideoFile::load(std::size_t frame) {
  if (frame < asked_ || (knows_order_ && frame > decoded_ + kFramesWorthSeeking)) go_before(frame);
  asked_ = frame;
  while (decoded_ <= frame && decode_next()) continue;
  const AVFrame& held = *decoder_->frame;
  const bool is_sound = decoded_ == frame + 1 && held.width > 0 && held.decode_error_flags == 0 &&
                        (held.flags & AV_FRAME_FLAG_CORRUPT) == 0;
  std::optional<StoredImage> image = is_sound ? decoder_->convert(is_coloured_.value_or(true)) : std::nullopt;
  const std::string name = fmt::format("{}, at {} s", file_.string(), format_seconds(times_[frame]));
  if (!image) throw DamagedImage(name, fmt::format("the frame cannot be decoded as {}", decoder_->codec->codec->name));
  if (!is_coloured_) {
    is_coloured_ = has_colour(image->bytes, image->raw.value_or(RawLayout{}));
    return load(frame);
  }
  image->name = name;
  return std::move(*image);
}

}  // namespace cairn
