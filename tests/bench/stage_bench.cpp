// The CPU time of each stage of the core, on one thread and without decoding: on the public recordings, and as the
// images, the features and the map grow.

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <opencv2/imgproc.hpp>

#include "core/estimators/estimator.hpp"
#include "core/experiments/estimators.hpp"
#include "core/places/global_map.hpp"
#include "drivers/recordings/recording.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/bench/cpu_time.hpp"
#include "tests/support/image_view.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

/// Steps the stages as `cairn run` does, and adds up what each takes.
class TimedStages {
 public:
  TimedStages(const StereoRig& rig, const EstimatorSettings& settings, const WorkCounts& counts)
      : counts_(counts), estimator_(make_estimator(rig, settings)), map_(rig, {}) {}

  void step(FrameSource& source, const StereoFrame& frame) {
    std::vector<ImuSample> imu;
    std::vector<WheelSample> wheels;
    source.read_samples(frame.time + 50'000'000, imu, wheels);
    PoseEstimate estimate;
    double track_ms = cpu_ms_of([&] {
      for (const ImuSample& sample : imu) estimator_.track->add(sample);
      estimate = estimator_.track->step(frame, counts_, keyframe_.get());
    });
    if (estimate.is_keyframe) {
      smooth_ms_ += cpu_ms_of([&] { estimator_.smooth->step(*keyframe_, counts_, *refinement_); });
      track_ms += cpu_ms_of([&] { estimator_.track->adopt(*refinement_); });
      if (const std::optional<std::size_t> eye = keyframe_->view_eye) {
        smooth_ms_ += cpu_ms_of([&] { estimator_.smooth->take_view(*keyframe_, view_); });
        global_ms_ += cpu_ms_of([&] { estimator_.track->adopt(map_.step(view_, frame.images[*eye], changes_)); });
      }
    }
    track_ms_.push_back(track_ms);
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

  [[nodiscard]] std::size_t nodes() const { return map_.graph().nodes.size(); }

 private:
  WorkCounts counts_;
  Estimator estimator_;
  GlobalMap map_;
  std::unique_ptr<Keyframe> keyframe_ = std::make_unique<Keyframe>();
  std::unique_ptr<Refinement> refinement_ = std::make_unique<Refinement>();
  KeyframeView view_;
  MapChanges changes_;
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
