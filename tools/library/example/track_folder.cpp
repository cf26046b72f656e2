// Tracks a folder of stereo images, and prints the trajectory as `cairn run` writes it.
// usage: track_folder RECORDING > trajectory.tum

#include <cstdio>

#include "cairn/slam.hpp"

int main(int argc, char** argv) try {
  const auto source = cairn::open_recording(argc > 1 ? argv[1] : ".");
  const cairn::SourceDescription& description = source->description();
  cairn::Slam slam(description.rig, cairn::options_for(description));

  for (cairn::StereoFrame frame = description.blank_frame(); source->read(frame);) {
    std::vector<cairn::ImuSample> imu;
    std::vector<cairn::WheelSample> wheels;
    source->read_samples(frame.time + slam.sample_lead(), imu, wheels);
    for (const cairn::ImuSample& sample : imu) slam.add(sample);
    for (const cairn::WheelSample& sample : wheels) slam.add(sample);

    const cairn::PoseEstimate pose = slam.track(frame);
    if (pose.state == cairn::TrackingState::kCoasting) std::fprintf(stderr, "coasting\n");
    for (const std::string& notice : source->take_notices()) std::fprintf(stderr, "%s\n", notice.c_str());
    for (const cairn::Event& event : slam.take_events()) std::fprintf(stderr, "%s\n", event.text().c_str());
  }

  slam.finish();
  for (const auto& [time, pose] : slam.trajectory()) {
    const cairn::Vector3& p = pose.translation;
    const cairn::Quaternion& q = pose.rotation;
    std::printf("%lld.%09lld %.9f %.9f %.9f %.9f %.9f %.9f %.9f\n", time / 1'000'000'000LL, time % 1'000'000'000LL,
                p.x(), p.y(), p.z(), q.x(), q.y(), q.z(), q.w());
  }
  std::fprintf(stderr, "the map has %zu points\n", slam.map().size());
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
