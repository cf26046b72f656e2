#include "tools/cli/map_files.hpp"

#include <fmt/core.h>
#include <octomap/OcTree.h>

#include <sstream>

#include "daemon/store/byte_coder.hpp"

namespace cairn {
namespace {

/// Three little-endian floats for each point, then its colour's `channels`. Channel 3 is full opacity.
std::string point_bytes(const std::vector<Surface>& points, std::initializer_list<int> channels) {
  ByteCoder coder;
  for (Surface point : points) {
    for (float& coordinate : point.position) coder.f32(coordinate);
    for (const int channel : channels) {
      auto level = static_cast<std::uint8_t>(channel < 3 ? std::lround(point.colour[channel]) : 255);
      coder.u8(level);
    }
  }
  return coder.written();
}

}  // namespace

std::string ply_file(const DenseMap& map) {
  const std::vector<Surface> points = map.points();
  return fmt::format(
             "ply\nformat binary_little_endian 1.0\ncomment Cairn dense map, in metres, in map\nelement vertex {}\n"
             "property float x\nproperty float y\nproperty float z\n"
             "property uchar red\nproperty uchar green\nproperty uchar blue\nend_header\n",
             points.size()) +
         point_bytes(points, {0, 1, 2});
}

std::string pcd_file(const DenseMap& map) {
  const std::vector<Surface> points = map.points();
  return fmt::format(
             "# .PCD v0.7 - Cairn dense map, in metres, in map\nVERSION 0.7\nFIELDS x y z rgb\nSIZE 4 4 4 4\n"
             "TYPE F F F U\nCOUNT 1 1 1 1\nWIDTH {0}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {0}\nDATA binary\n",
             points.size()) +
         point_bytes(points, {2, 1, 0, 3});
}

std::string octomap_file(const DenseMap& map) {
  constexpr int kReachCells = 32768;
  octomap::OcTree tree(map.settings().cell_m);
  map.for_each_part([&](const VoxelGrid& grid) {
    for (const VoxelBlock& block : grid.blocks()) {
      for (int place = 0; place < VoxelBlock::kVoxels; ++place) {
        const Evidence evidence = block.evidence[place];
        if (evidence > kFreeFrom && evidence < kOccupiedFrom) continue;
        const VoxelIndex key = block.voxel_at(place) + kReachCells;
        if (key.minCoeff() < 0 || key.maxCoeff() >= 2 * kReachCells) {
          throw InputError("octomap",
                           fmt::format("that format reaches only {:.0f} m from the start", kReachCells * grid.cell_m()),
                           "export the map as ply or pcd");
        }
        tree.setNodeValue(octomap::OcTreeKey(key.x(), key.y(), key.z()),
                          evidence > 0 ? tree.getClampingThresMaxLog() : tree.getClampingThresMinLog());
      }
    }
  });
  // The library's own `writeBinary` prints to the terminal.
  std::ostringstream bytes;
  bytes << fmt::format("# Octomap OcTree binary file\nid OcTree\nsize {}\nres {}\ndata\n", tree.size(),
                       map.settings().cell_m);
  if (tree.getRoot() != nullptr) tree.writeBinaryNode(bytes, tree.getRoot());
  return bytes.str();
}

}  // namespace cairn
