#include "daemon/link/frame_server.hpp"

#include "daemon/link/messages.hpp"

namespace cairn::stage {
namespace {

void put_rows(const Image& image, std::string& bytes) {
  bytes.clear();
  for (int y = 0; y < image.height(); ++y) bytes.append(reinterpret_cast<const char*>(image.row(y)), image.width());
}

void describe(v1::Eye& eye, const CameraIntrinsics& lens, const Pose& T_body_camera) {
  constexpr std::array kModels{"radial-tangential", "equidistant", "omni", "ds", "equirectangular"};
  fill(*eye.mutable_in_body(), T_body_camera);
  const bool has_xi = lens.distortion == Distortion::kOmni || lens.distortion == Distortion::kDoubleSphere;
  const double magnification = has_xi ? 1 + lens.coefficients[0] : 1;
  eye.set_fx(lens.fx * magnification);
  eye.set_fy(lens.fy * magnification);
  eye.set_cx(lens.cx);
  eye.set_cy(lens.cy);
  eye.set_model(kModels[static_cast<std::size_t>(lens.distortion)]);
  constexpr std::array<std::ptrdiff_t, kModels.size()> kCounts{14, 4, 5, 2, 0};
  eye.mutable_distortion()->Add(lens.coefficients.begin(),
                                lens.coefficients.begin() + kCounts[static_cast<std::size_t>(lens.distortion)]);
}

}  // namespace

FrameServer::FrameServer(const ServedFrameEnds& ends, PublishSocket& socket, KeptFrames& kept,
                         const MissionDescription& mission, std::uint32_t instance)
    : ends_(ends), socket_(socket), kept_(kept), rig_(mission.source.rig) {
  v1::Header& header = *message_.mutable_header();
  header.set_mission_id(mission.id);
  header.set_run(static_cast<std::uint32_t>(mission.run));
  header.set_instance(instance);
}

Instant FrameServer::step() {
  const Instant start = Clock::now();
  socket_.take_subscriptions();
  ends_.is_wanted->set(socket_.subscribers("frame") > 0 ? 1 : 0);
  ends_.frames.consume_all([this](const ServedFrame& served) { send(served); });
  meter.count_step(start);
  return start + std::chrono::milliseconds(200);
}

void FrameServer::send(const ServedFrame& served) {
  const StereoFrame& frame = served.frame->stereo;
  kept_.add(frame, served.estimate.learnt.rig);
  rig_.correct(served.estimate.learnt.rig);
  const StereoRig& rig = rig_.rig();
  message_.mutable_header()->set_sequence(sent_++);
  message_.mutable_header()->set_capture_time_ns(frame.time);
  message_.set_width(static_cast<std::uint32_t>(frame.images[kLeft].width()));
  message_.set_height(static_cast<std::uint32_t>(frame.images[kLeft].height()));
  put_rows(frame.images[kLeft], *message_.mutable_left());
  if (rig.is_stereo()) put_rows(frame.images[kRight], *message_.mutable_right());
  put_rows(frame.colour, *message_.mutable_colour());
  *message_.mutable_pose() = pose_message(served.estimate, "body");
  message_.clear_eyes();
  for (std::size_t eye = 0; eye < rig.eyes(); ++eye)
    describe(*message_.add_eyes(), rig.cameras[eye].intrinsics(), rig.T_body_camera[eye]);
  socket_.send("frame", message_.SerializeAsString());
}

}  // namespace cairn::stage
