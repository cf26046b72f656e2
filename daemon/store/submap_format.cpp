#include "daemon/store/submap_format.hpp"

#include <zstd.h>

#include <algorithm>
#include <cstring>
#include <span>
#include <utility>

#include "daemon/store/mission_format.hpp"

namespace cairn {
namespace {

constexpr std::size_t kSurfaceBytes = 6;
/// Far more than a submap can hold, since it reaches only a few hundred cells from its origin.
constexpr std::size_t kMostPlainBytes = std::size_t{256} << 20U;

void require(bool holds) {
  if (!holds) throw MalformedBytes("a submap is malformed");
}

char to_byte(float value) { return static_cast<char>(static_cast<std::uint8_t>(std::clamp(value, 0.0F, 255.0F))); }

}  // namespace

void code(ByteCoder& coder, SubmapOutline& outline) {
  MapSettings& settings = outline.settings;
  for (double* value :
       {&settings.cell_m, &settings.robot_radius_m, &settings.robot_height_m, &settings.step_m, &settings.slope_deg}) {
    coder.f64(*value);
  }
  coder.require(settings.fault().empty(), "a submap's settings are out of range");
  code(coder, outline.T_body_submap);
  const auto code_point = [&](Eigen::Vector3f& point) {
    for (float& value : point) coder.f32(value);
    coder.require((point.array().abs() < kMostSubmapCells * settings.cell_m).all(), "a submap is too large");
  };
  code_point(outline.bounds.min());
  code_point(outline.bounds.max());
  coder.count(outline.path);
  coder.require(!outline.path.empty(), "a submap has no path");
  for (Eigen::Vector3f& point : outline.path) code_point(point);
}

std::vector<TrackPoint> track_from_path(const SubmapOutline& outline, const StereoRig& rig) {
  const double camera_m = (outline.T_body_submap.rotation.conjugate() * rig.T_body_camera[kLeft].translation).z();
  std::vector<TrackPoint> track{{.is_blind = true}};  // A submap begins at the body's origin.
  for (const Eigen::Vector3f& eye : outline.path)
    track.push_back({eye - Eigen::Vector3f(0, 0, static_cast<float>(camera_m))});
  return track;
}

std::string encode_voxels(const VoxelGrid& grid) {
  std::string plain;
  for (const VoxelBlock& block : grid.blocks()) {
    for (const int coordinate : block.index) plain += static_cast<char>(coordinate);
    plain.append(block.evidence.begin(), block.evidence.end());
    for (int place = 0; !block.surfaces.empty() && place < VoxelBlock::kVoxels; ++place) {
      if (block.evidence[place] <= 0) continue;
      const Surface& surface = *block.find_surface(place);
      const Eigen::Array3f within = surface.position.array() / grid.cell_m() - block.voxel_at(place).cast<float>();
      for (const float part : within) plain += to_byte(256 * part);
      for (const float level : surface.colour) plain += to_byte(level + 0.5F);
    }
  }
  std::string bytes(ZSTD_compressBound(plain.size()), '\0');
  const std::size_t size = ZSTD_compress(bytes.data(), bytes.size(), plain.data(), plain.size(), 1);
  if (ZSTD_isError(size) != 0) throw std::runtime_error(ZSTD_getErrorName(size));
  return bytes.substr(0, size);
}

VoxelGrid decode_voxels(std::string_view bytes, float cell_m) {
  const auto size = ZSTD_getFrameContentSize(bytes.data(), bytes.size());
  require(size <= kMostPlainBytes);
  std::vector<std::uint8_t> plain(size);
  require(ZSTD_decompress(plain.data(), plain.size(), bytes.data(), bytes.size()) == size);
  std::span<const std::uint8_t> rest = plain;
  const auto take = [&](std::size_t count) {
    require(count <= rest.size());
    return std::exchange(rest, rest.subspan(count)).data();
  };
  using Three = Eigen::Array<std::uint8_t, 3, 1>;
  VoxelGrid grid(cell_m);
  while (!rest.empty()) {
    VoxelBlock& block = grid.block(Three(take(3)).cast<std::int8_t>().cast<int>());
    std::memcpy(block.evidence.data(), take(VoxelBlock::kVoxels), VoxelBlock::kVoxels);
    for (int place = 0; place < VoxelBlock::kVoxels; ++place) {
      if (block.evidence[place] <= 0) continue;
      const std::uint8_t* const surface = take(kSurfaceBytes);
      const Eigen::Array3f within = (Three(surface).cast<float>() + 0.5F) / 256;
      block.surface(place).add((block.voxel_at(place).cast<float>() + within) * cell_m,
                               Three(surface + 3).cast<float>(), 1);
    }
  }
  return grid;
}

}  // namespace cairn
