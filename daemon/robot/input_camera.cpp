#include "daemon/robot/input_camera.hpp"

#include <mutex>

#include "cairn/v1/input.pb.h"
#include "drivers/calibration/calibration_files.hpp"
#include "drivers/cameras/head/camera_head.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/recordings/image_file.hpp"
#include "drivers/recordings/stamps.hpp"
#include "drivers/sender_clock.hpp"
#include "drivers/sensor_fault.hpp"

namespace cairn {
namespace {

using namespace std::chrono_literals;

constexpr const char* kIfSilent = "start the program that sends them";

/// Takes pairs from the socket, and decodes them. It allocates.
class InputStream final : public HeadStream {
 public:
  InputStream(InputSocket& socket, bool swaps_eyes) : socket_(socket), swaps_eyes_(swaps_eyes) {}

  /// Drops what has piled up. Returns whether there was anything.
  bool drain() {
    constexpr int kMostWaiting = 64;
    int count = 0;
    while (count < kMostWaiting && socket_.receive()) ++count;
    return count > 0;
  }

  Event wait(std::chrono::milliseconds timeout) override {
    wait_for_input(&socket_, {}, timeout);
    const std::optional<InputSocket::Message> received = socket_.receive();
    if (!received) return Event::kNothing;
    times_.last_packet = monotonic_now();
    if (received->topic != "frame" || !message_.ParseFromString(received->payload)) {
      complain("a message is not a frame; send two parts, 'frame' and then a cairn.v1.FrameInput");
      return Event::kNothing;
    }
    const auto time = clock_.read(message_.time_ns(), message_.is_monotonic(), times_.last_packet);
    if (const auto* fault = std::get_if<std::string>(&time)) {
      complain(*fault);
      return Event::kNothing;
    }
    times_.first_packet = std::get<TimeNs>(time);
    return Event::kPair;
  }

  [[nodiscard]] PairTimes times() const override { return times_; }
  [[nodiscard]] const std::string& calibration() const { return message_.calibration(); }

  [[nodiscard]] StoredImage image(std::size_t eye) const {
    StoredImage image{eye == kLeft ? "the left image" : "the right image",
                      (eye == kLeft) != swaps_eyes_ ? message_.left() : message_.right()};
    const auto step = static_cast<std::uint32_t>(image.bytes.size() / std::max(message_.height(), 1U));
    if (!message_.encoding().empty())
      image.raw = RawLayout{message_.width(), message_.height(), step, message_.encoding()};
    return image;
  }

  bool take(StereoFrame& frame) override {
    try {
      const StoredImage left = image(kLeft);
      decoder_.decode(left, frame.images[kLeft]);
      decoder_.decode(image(kRight), frame.images[kRight]);
      if (!frame.colour.empty()) decoder_.decode_colour(left, frame.colour);
      return true;
    } catch (const InputError& error) {
      complain(error.what());
      return false;
    }
  }

  std::string take_complaint() {
    const std::lock_guard lock(mutex_);
    return std::exchange(complaint_, {});
  }

 private:
  void complain(std::string complaint) {
    const std::lock_guard lock(mutex_);
    complaint_ = std::move(complaint);
  }

  InputSocket& socket_;
  bool swaps_eyes_;
  v1::FrameInput message_;
  PairTimes times_;
  SenderClock clock_;
  ImageDecoder decoder_;
  std::mutex mutex_;  ///< Between the threads that decode and that maintain.
  std::string complaint_;
};

class InputHead final : public CameraHead {
 public:
  InputHead(InputSocket& socket, bool swaps_eyes, StereoFrame blank)
      : stream_(socket, swaps_eyes), blank_(std::move(blank)) {}

  Exposure expose(const Exposure& /*exposure*/) override { return {}; }
  std::string take_complaint() override { return stream_.take_complaint(); }

  HeadStream& start() override {
    stream_.drain();
    decoded_ = decode_ahead(stream_, blank_);
    return *decoded_;
  }

 private:
  InputStream stream_;
  StereoFrame blank_;
  std::unique_ptr<HeadStream> decoded_;
};

/// Leaves the last of them in `stream`.
double measure_rate_hz(InputStream& stream, const std::string& name) {
  constexpr std::size_t kFrames = 4;
  constexpr TimeNs kPatience = 1'500'000'000;
  std::vector<TimeNs> stamps;
  const TimeNs until = stream.drain() ? monotonic_now() + kPatience : 0;
  while (stamps.size() < kFrames && monotonic_now() < until) {
    if (stream.wait(50ms) == HeadStream::Event::kPair) stamps.push_back(stream.times().first_packet);
  }
  std::ranges::sort(stamps);
  if (const double step_s = usual_step_s(stamps); step_s > 1e-3) return 1 / step_s;
  const std::string complaint = stream.take_complaint();
  if (!complaint.empty()) throw SensorFault(name, complaint);
  throw SensorFault(name + (stamps.size() < 2 ? " sends no frames" : " sends frames whose stamps do not advance"),
                    kIfSilent);
}

}  // namespace

std::unique_ptr<LiveCamera> open_input_camera(InputSocket& socket, const CameraOptions& options,
                                              const std::optional<Calibration>& calibration) {
  SourceDescription description;
  description.name = "the input on " + socket.endpoint();
  InputStream first(socket, options.swaps_eyes);
  description.frame_rate_hz = measure_rate_hz(first, description.name);
  try {
    if (!calibration && first.calibration().empty())
      throw InputError(description.name, "there is no calibration", "send one with the frames, or pass --calib");
    Calibration fitted =
        calibration ? *calibration : parse_calibrations({{description.name, first.calibration()}}, 1).stereo_rig();
    const ImageShape shape = shape_of(first.image(kLeft));
    fitted.fit_to(shape.width, shape.height, description.name);
    description.rig = fitted.rig();
    description.has_colour = shape.is_coloured;
    description.notices = fitted.notices;
  } catch (const InputError& error) {
    throw SensorFault(error.what(), "the next frames are tried");  // The sender may be mended while this waits.
  }
  description.mount(head_mounting(options));
  const auto open = [&socket, swaps_eyes = options.swaps_eyes, blank = description.blank_frame()] {
    return std::make_unique<InputHead>(socket, swaps_eyes, blank);
  };
  return make_live_camera({description, open(), open, kIfSilent}, options);
}

}  // namespace cairn
