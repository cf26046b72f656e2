#include <gtest/gtest.h>

#include <future>
#include <iostream>

#include "cairn/control_client.hpp"
#include "cairn/follower.hpp"
#include "daemon/live_mission.hpp"
#include "daemon/store/mission_reader.hpp"
#include "drivers/simulator/simulator.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/ray_casting.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

constexpr double kDarkFromS = 12;
constexpr double kDarkUntilS = 24;
constexpr double kMarkedAtS = 35;

struct Victim {
  Vector3 position;  ///< In `map`.
  double range_m = 0;
  /// Within 3 m, and clicked on away from its outline. Further off, one pair of a 9 cm head cannot give 10 cm.
  bool is_in_plain_sight = false;
};

/// The arena, with a stretch in which the lamps are out and the tracks slip. Without that the path does not drift by a
/// centimetre, and a marker that followed no loop would pass.
class DarkStretch : public Simulator {
 public:
  explicit DarkStretch(bool is_dark) : Simulator({.halt_s = 1}), is_dark_(is_dark) {}

  bool read(StereoFrame& frame) override {
    const bool has_more = Simulator::read(frame);
    if (is_dark_at(frame.time)) frame.images.fill(Image(frame.images[kLeft].width(), frame.images[kLeft].height()));
    return has_more;
  }

  void read_samples(TimeNs until, std::vector<ImuSample>& imu, std::vector<WheelSample>& wheels) override {
    Simulator::read_samples(until, imu, wheels);
    for (WheelSample& sample : wheels) sample.speed *= is_dark_at(sample.time) ? 1.1 : 1;
  }

  /// What a pixel of the left camera shows. With no IMU, `map` starts at the first pose.
  [[nodiscard]] Victim truth(TimeNs time, const Vector2& pixel) const {
    const StereoRig& rig = description().rig;
    const Pose T_world_camera = true_pose(time) * rig.T_body_camera[kLeft];
    const auto seen_at = [&](const Vector2& at) -> Vector3 {
      const Vector3 ray = T_world_camera.rotation * rig.cameras[kLeft].unproject(at).value();
      return ray * cast_ray(scene(), T_world_camera.translation, ray).range;
    };
    const double range_m = seen_at(pixel).norm();
    bool is_in_plain_sight = range_m < 3;
    for (const Vector2& step : {Vector2(8, 0), Vector2(-8, 0), Vector2(0, 8), Vector2(0, -8)})
      is_in_plain_sight &= std::abs(seen_at(pixel + step).norm() / range_m - 1) < 0.1;
    return {true_pose(kStartTime).inverse() * Vector3(T_world_camera.translation + seen_at(pixel)), range_m,
            is_in_plain_sight};
  }

 private:
  [[nodiscard]] bool is_dark_at(TimeNs time) const {
    return is_dark_ && to_seconds(time - kStartTime) > kDarkFromS && to_seconds(time - kStartTime) < kDarkUntilS;
  }

  bool is_dark_;
};

Vector3 position_of(const v1::Marker& marker) {
  return {marker.position().x(), marker.position().y(), marker.position().z()};
}

/// Clicks on each of a grid of points in one picture, of which most must be taken. Returns their true places.
std::map<std::string, Victim> mark(const v1::Image& image, const DarkStretch& arena, ControlClient& control,
                                   double& least_error_m) {
  std::map<std::string, Victim> truths;
  for (const float x : {60.F, 160.F, 260.F}) {
    for (const float y : {110.F, 150.F, 200.F}) {
      v1::Request request;
      v1::PutMarker& put = *request.mutable_put_marker();
      put.set_id(new_marker_id());
      put.set_kind(v1::MARKER_KIND_VICTIM);
      put.mutable_in_image()->set_capture_time_ns(image.header().capture_time_ns());
      put.mutable_in_image()->set_x(x);
      put.mutable_in_image()->set_y(y);
      const v1::Reply reply = control.ask(request, kPatience);
      if (reply.outcome() != v1::OUTCOME_OK) continue;
      const Victim& truth = truths[put.id()] =
          arena.truth(image.header().capture_time_ns(), {2 * x + 0.5, 2 * y + 0.5});
      least_error_m = std::min(least_error_m, (position_of(reply.marker()) - truth.position).norm());
    }
  }
  EXPECT_GE(std::ranges::count_if(truths, [](const auto& entry) { return entry.second.is_in_plain_sight; }), 4);
  return truths;
}

/// Returns the least error of any marker as it was placed.
double expect_victims_found(bool is_dark) {
  const ScratchFolder folder;
  Config config;
  config.state_dir = folder.path() / "mission";
  config.publish_endpoints = {"ipc://" + (folder.path() / "publish").string()};
  config.control_endpoints = {"ipc://" + (folder.path() / "control").string()};
  config.use_imu = config.use_dense = false;
  config.queue_frames = 64;
  config.budget_ms = 10'000;
  DarkStretch arena(is_dark);
  StopRequest stop;
  auto mission = std::async(std::launch::async, [&] { return run_live_mission(config, arena, {}, stop); });

  Follower follower(config.control_endpoints[0], {"image", "markers", "status"});
  ControlClient control(config.control_endpoints[0]);
  std::map<std::string, Victim> truths;
  double least_error_m = INFINITY;
  v1::Markers published;
  while (mission.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
    const std::optional<Update> update = follower.receive(std::chrono::seconds(1));
    if (!update) continue;
    if (const auto* markers = std::get_if<v1::Markers>(&update->message)) published = *markers;
    const auto* image = std::get_if<v1::Image>(&update->message);
    if (image != nullptr && truths.empty() &&
        to_seconds(image->header().capture_time_ns() - Simulator::kStartTime) > kMarkedAtS)
      truths = mark(*image, arena, control, least_error_m);
  }
  const MapStatistics closed = mission.get().statistics.map;
  EXPECT_GT(closed.loops + closed.merges, 0);

  const MissionReader reader(config.state_dir);
  const auto expect_found = [&](const std::string& id, const Vector3& position) {
    const Victim& victim = truths.at(id);
    const double error_m = (position - victim.position).norm();
    EXPECT_TRUE(error_m < 0.1 || !victim.is_in_plain_sight) << error_m;
    return error_m;
  };
  std::cout << "When they were placed, each was at least " << least_error_m << " m off\n";
  for (const PlacedMarker& marker : place_markers(reader.markers(), reader.graph())) {
    const Victim& victim = truths.at(marker.stored.id);
    std::cout << "From " << victim.range_m << " m" << (victim.is_in_plain_sight ? ", in plain sight: " : ": ")
              << expect_found(marker.stored.id, marker.position) << " m off\n";
  }
  EXPECT_EQ(reader.markers().size(), truths.size());
  EXPECT_EQ(published.markers_size(), truths.size());
  for (const v1::Marker& marker : published.markers()) {
    const double error_m = expect_found(marker.id(), position_of(marker));
    const double sigma_m = std::sqrt(marker.covariance(0) + marker.covariance(4) + marker.covariance(8));
    std::cout << error_m << " m off, with a sigma of " << sigma_m << " m\n";
    EXPECT_TRUE(!truths.at(marker.id()).is_in_plain_sight || (error_m < 3 * sigma_m && sigma_m < 0.3));
  }
  return least_error_m;
}

TEST(MarkerTruth, VictimsLieWithinTenCentimetres) { expect_victims_found(/*is_dark=*/false); }

TEST(MarkerTruth, AlsoThoseThatWereFarOffUntilTheLoopClosed) { EXPECT_GT(expect_victims_found(/*is_dark=*/true), 0.2); }

}  // namespace
}  // namespace cairn
