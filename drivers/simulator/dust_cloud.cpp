#include "drivers/simulator/dust_cloud.hpp"

#include <algorithm>
#include <cmath>

#include "drivers/simulator/lens_inversion.hpp"
#include "drivers/simulator/light_spot.hpp"
#include "drivers/simulator/seeded_random.hpp"

namespace cairn {
namespace {

constexpr double kSpeckCellM = 1.6;  // Specks are drawn in a cube of this side about the lamp.
constexpr int kSpecks = 9000;
constexpr int kBillows = 5;

double smoothstep(double x) {
  x = std::clamp(x, 0.0, 1.0);
  return x * x * (3 - 2 * x);
}

}  // namespace

double DustCloud::thickness(const DustInterval& interval, double time_s) {
  const double share =
      smoothstep((time_s - interval.start_s + 0.6) / 1.0) * smoothstep((interval.end_s + 1 - time_s) / 1.6);
  return share * share;
}

DustCloud::DustCloud(std::uint64_t seed) {
  SeededRandom random(seed, RandomStream::kDust);
  const Vector3 draught = random.between({-0.25, -0.25, -0.15}, {0.25, 0.25, -0.05});
  for (int speck = 0; speck < kSpecks; ++speck) {
    specks_.push_back({random.between(Vector3::Zero(), Vector3::Constant(kSpeckCellM)),
                       draught + 0.06 * random.normal_vector(), std::exp(0.8 * random.normal())});
  }
  for (int billow = 0; billow < kBillows; ++billow) billows_.push_back(random.between({-9, -9, 1}, {9, 9, 4}));
}

void DustCloud::draw(const DustyExposure& exposure, LightImage& light) const {
  draw_veil(exposure, light);
  const auto airborne = static_cast<std::size_t>(std::sqrt(exposure.thickness) * kSpecks);
  for (std::size_t speck = 0; speck < airborne; ++speck) draw_speck(specks_[speck], exposure, light);
}

void DustCloud::draw_veil(const DustyExposure& exposure, LightImage& light) const {
  constexpr double kVeilPerIntensity = 0.3;
  constexpr float kBillowDepth = 0.05F;
  constexpr double kVeilRangeM = 0.35;  // Where most of it is scattered, which gives it a disparity.
  const CameraIntrinsics& lens = exposure.lens;
  const Vector3 beam =
      exposure.poses.middle.inverse() * (exposure.headlamp.position + kVeilRangeM * exposure.headlamp.axis);
  const auto strength =
      static_cast<float>(kVeilPerIntensity * exposure.headlamp.intensity * (1 - std::exp(-3 * exposure.thickness)));

  // From the middle of the beam. A wave is split into its parts across and down, so a pixel costs no sine.
  using Row = Eigen::ArrayXf;
  const Row x = (Row::LinSpaced(lens.width + 2, -1, static_cast<float>(lens.width)) - static_cast<float>(lens.cx)) /
                    static_cast<float>(lens.fx) -
                static_cast<float>(beam.x() / beam.z());
  std::vector<std::array<Row, 2>> across;
  across.reserve(billows_.size());
  for (const Vector3& billow : billows_) {
    const Row angle = x * static_cast<float>(billow.x());
    across.push_back({angle.sin(), angle.cos()});
  }
  for (int row = -1; row <= lens.height; ++row) {
    const double y = (row - lens.cy) / lens.fy - beam.y() / beam.z();
    Row density = Row::Ones(x.size());
    for (std::size_t index = 0; index < billows_.size(); ++index) {
      const double angle = billows_[index].y() * y + billows_[index].z() * exposure.time_s;
      density += kBillowDepth * (across[index][0] * static_cast<float>(std::cos(angle)) +
                                 across[index][1] * static_cast<float>(std::sin(angle)));
    }
    Eigen::Map<Row>(light.row(row) - 1, x.size()) +=
        strength * density / (1 + 2.5F * (x.square() + static_cast<float>(y * y)));
  }
}

void DustCloud::draw_speck(const Speck& speck, const DustyExposure& exposure, LightImage& light) {
  constexpr double kNearestM = 0.08;
  constexpr double kLightAt1M = 0.5;
  constexpr double kDefocusPxM = 0.25;
  const Vector3 cells = (speck.position + speck.velocity * exposure.time_s - exposure.headlamp.position) / kSpeckCellM;
  const Vector3 from_lamp = kSpeckCellM * (cells.array() - cells.array().round()).matrix();
  const double range_m = from_lamp.norm();
  if (range_m > kSpeckCellM / 2 || from_lamp.dot(exposure.headlamp.axis) < kNearestM) return;

  std::array<Vector2, 2> ends;
  for (const std::size_t end : {0U, 1U}) {
    const Vector3 place =
        exposure.headlamp.position + from_lamp + (end == 0 ? -0.5 : 0.5) * exposure.shutter_s * speck.velocity;
    const Vector3 seen = (end == 0 ? exposure.poses.start : exposure.poses.end).inverse() * place;
    if (seen.z() < kNearestM || seen.head<2>().norm() > 1.4 * seen.z()) return;
    ends[end] = pixel_of_ray(exposure.lens, seen.x() / seen.z(), seen.y() / seen.z());
  }
  const double total = kLightAt1M * exposure.headlamp.intensity * speck.brightness *
                       std::exp(-kExtinctionPerM * exposure.thickness * range_m) / std::pow(range_m, 3);
  const double sigma_px = 0.5 + kDefocusPxM / range_m;
  const int steps = 1 + static_cast<int>((ends[1] - ends[0]).norm() / sigma_px);
  for (int step = 0; step < steps; ++step) {
    add_spot(ends[0] + (ends[1] - ends[0]) * ((step + 0.5) / steps), sigma_px, total / steps, light);
  }
}

}  // namespace cairn
