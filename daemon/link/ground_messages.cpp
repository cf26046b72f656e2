#include "daemon/link/ground_messages.hpp"

#include "daemon/link/messages.hpp"
#include "daemon/store/byte_coder.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMostSentFeatures = 160;
constexpr std::size_t kFeatureBytes = 42;

void code_feature(ByteCoder& coder, SurfaceFeature& feature, double cell_m) {
  const auto step_m = static_cast<float>(cell_m / 32);
  for (float& along : feature.position) {
    auto steps = static_cast<std::uint16_t>(std::lround(along / step_m));
    coder.u16(steps);
    along = static_cast<std::int16_t>(steps) * step_m;
  }
  for (float& part : feature.attitude.coeffs()) {
    auto steps = static_cast<std::uint8_t>(std::lround(127 * part));
    coder.u8(steps);
    part = static_cast<std::int8_t>(steps);
  }
  feature.attitude.normalize();
  for (SurfaceFeature::Bits* bits : {&feature.is_light, &feature.is_seen}) {
    for (std::uint64_t& word : *bits) coder.u64(word);
  }
}

}  // namespace

std::vector<v1::Ground> GroundNews::tell(const PlacedGround& ground) {
  constexpr double kLeastMoveCells = 1;
  constexpr double kReachCells = 100;
  std::vector<v1::Ground> news;
  const auto begin = [&]() -> v1::Ground& {
    v1::Ground& message = news.emplace_back();
    message.set_version(++version_);
    message.set_submap(static_cast<std::uint32_t>(ground.id));
    return message;
  };
  const auto [told, is_new] = told_.try_emplace(ground.id);
  const Vector6 move = pose_error(ground.T_map_submap, told->second.second);
  if (is_new || told->second.first != ground.map ||
      move.head<3>().norm() / ground.cell_m + kReachCells * move.tail<3>().norm() > kLeastMoveCells) {
    told->second = {ground.map, ground.T_map_submap};
    v1::Ground& message = begin();
    message.set_map_id(ground.map);
    fill(*message.mutable_pose(), ground.T_map_submap);
  }
  if (is_new) {
    ByteCoder coder;
    for (SurfaceFeature feature :
         std::span(*ground.features).first(std::min(ground.features->size(), kMostSentFeatures)))
      code_feature(coder, feature, ground.cell_m);
    v1::Ground& message = begin();
    message.set_cell_m(static_cast<float>(ground.cell_m));
    message.set_features(coder.written());
  }
  return news;
}

void read_ground(const v1::Ground& message, PlacedGround& ground) {
  ground.id = message.submap();
  if (message.has_pose()) {
    ground.map = message.map_id();
    ground.T_map_submap = pose_in(message.pose());
  } else if (message.cell_m() > 0) {
    ground.cell_m = message.cell_m();
    std::vector features(std::min(message.features().size() / kFeatureBytes, kMostSentFeatures),
                         SurfaceFeature{Eigen::Vector3f::Zero(), Eigen::Quaternionf::Identity()});
    ByteCoder coder(message.features());
    for (SurfaceFeature& feature : features) code_feature(coder, feature, ground.cell_m);
    ground.features = std::make_shared<const std::vector<SurfaceFeature>>(std::move(features));
  }
}

}  // namespace cairn
