// The CPU time of each stage of the core, on one thread and without decoding: on the public recordings, and as the
// images, the features and the map grow.

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <opencv2/imgproc.hpp>

#include "core/slam/slam_parts.hpp"
#include "drivers/play.hpp"
#include "drivers/recordings/recording.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/bench/cpu_time.hpp"
#include "tests/support/image_view.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

/// Adds up what each stage of a `Slam` takes.
class TimedStages final : public SlamObserver {
 public:
  TimedStages(const StereoRig& rig, const EstimatorSettings& settings, const WorkCounts& counts)
      : slam_(rig, {.estimator = settings, .work = counts, .checks_rig = false, .map = {}}, {.observer = this}) {}

  void on_stage(std::string_view name) override {
    const double taken_ms = thread_cpu_ms() - began_ms_;
    if (stage_ == "track") track_ms_.push_back(taken_ms);
    if (stage_ == "smooth") smooth_ms_ += taken_ms;
    if (stage_ == "global") global_ms_ += taken_ms;
    stage_ = name;
    began_ms_ = thread_cpu_ms();
  }

  void step(FrameSource& source, const StereoFrame& frame) {
    play_frame(source, frame, std::array{&slam_});
    if (frame.images[kLeft].empty()) return;
    floor_ms_ += cpu_ms_of([&] {
      for (const Image& image : frame.images) cv::countNonZero(as_mat(image));
    });
  }

  static void print_heading(const char* title) {
    fmt::print("\n{:<28}{:>8}{:>8}{:>8}{:>8}{:>8}{:>8}{:>8}\n", title, "track", "p50", "p99", "smooth", "global", "all",
               "floor");
  }

  /// In ms a frame, since the last time. The floor is reading both images once.
  void print(const std::string& name) {
    std::ranges::sort(track_ms_);
    const std::size_t count = track_ms_.size();
    const auto frames = static_cast<double>(count);
    const double track_ms = std::accumulate(track_ms_.begin(), track_ms_.end(), 0.0);
    fmt::print("{:<28}{:8.3f}{:8.3f}{:8.3f}{:8.3f}{:8.3f}{:8.3f}{:8.3f}\n", name, track_ms / frames,
               track_ms_.at(count / 2), track_ms_.at(count * 99 / 100), smooth_ms_ / frames, global_ms_ / frames,
               (track_ms + smooth_ms_ + global_ms_) / frames, floor_ms_ / frames);
    track_ms_.clear();
    smooth_ms_ = global_ms_ = floor_ms_ = 0;
  }

  [[nodiscard]] std::size_t nodes() const { return slam_.global_map().graph().nodes.size(); }

 private:
  Slam slam_;
  std::string_view stage_;
  double began_ms_ = 0;
  std::vector<double> track_ms_;
  double smooth_ms_ = 0;
  double global_ms_ = 0;
  double floor_ms_ = 0;
};

StereoRig scaled(StereoRig rig, double scale) {
  for (Camera& camera : rig.cameras) {
    CameraIntrinsics lens = camera.intrinsics();
    for (int* side : {&lens.width, &lens.height}) *side = static_cast<int>(*side * scale);
    for (double* focal : {&lens.fx, &lens.fy}) *focal *= scale;
    for (double* centre : {&lens.cx, &lens.cy}) *centre = (*centre + 0.5) * scale - 0.5;
    camera = Camera(lens);
  }
  return rig;
}

struct Variant {
  bool uses_imu = false;
  double scale = 1;
  WorkCounts counts{};
};

void time_recording(const std::string& title, const std::string& name, const Variant& variant) {
  const std::unique_ptr<FrameSource> source = open_recording(data_folder() / "sequences" / name);
  const SourceDescription& description = source->description();
  const StereoRig rig = scaled(description.rig, variant.scale);
  EstimatorSettings settings;
  if (variant.uses_imu) settings.imu = description.imu;
  TimedStages stages(rig, settings, variant.counts);
  StereoFrame stored(description.rig.cameras[kLeft].width(), description.rig.cameras[kLeft].height());
  StereoFrame frame(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
  while (source->read(stored)) {
    frame.time = stored.time;
    for (const std::size_t eye : {kLeft, kRight}) {
      cv::Mat resized = as_mat(frame.images[eye]);
      cv::resize(as_mat(stored.images[eye]), resized, resized.size());
    }
    stages.step(*source, frame);
  }
  stages.print(title);
}

void time_growing_map() {
  Simulator simulator({.scene = "tunnel", .duration_s = 3600, .is_feature_level = true});
  EstimatorSettings settings;
  settings.front_end = simulator.description().front_end;
  TimedStages stages(simulator.description().rig, settings, {});
  StereoFrame frame;
  for (const std::size_t nodes : {30, 300, 1500}) {
    while (stages.nodes() < nodes && simulator.read(frame)) stages.step(simulator, frame);
    stages.print(fmt::format("up to {} nodes", stages.nodes()));
  }
}

void run_stages() {
  TimedStages::print_heading("ms a frame");
  for (const std::string name : {"euroc_mh01", "euroc_v101_rest"}) {
    time_recording(name, name, {});
    time_recording(name + ", IMU", name, {.uses_imu = true});
  }
  for (const char* name : {"kitti_06", "kitti_raw_0005"}) time_recording(name, name, {});
  TimedStages::print_heading("euroc_mh01, resized");
  for (const double scale : {0.5, 1.0, 2.0}) {
    time_recording(fmt::format("{} times each side", scale), "euroc_mh01", {.scale = scale});
  }
  TimedStages::print_heading("euroc_mh01");
  for (const int features : {60, 90, 360, 500}) {
    time_recording(fmt::format("{} features", features), "euroc_mh01", {.counts = {.features = features}});
  }
  TimedStages::print_heading("the tunnel, at feature level");
  time_growing_map();
}

}  // namespace
}  // namespace cairn

int main() {
  try {
    cv::setNumThreads(1);
    cairn::run_stages();
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
