#include <csignal>
#include <cstring>

#include "cairn/grid_cells.hpp"
#include "cairn/subscriber.hpp"
#include "tests/support/eventually.hpp"
#include "tests/system/mission_fixture.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

/// The wall's third band, 1.5 m ahead, is level with the camera and runs to the right of the start.
bool shows_the_wall(const v1::Grid& grid) {
  const std::vector<GridCell> cells = unpack_cells(grid.cells(), grid.width(), grid.height()).value();
  int count = 0;
  for (std::uint32_t at = 0; at < cells.size(); ++at) {
    const std::uint32_t row = at / grid.width();
    const double x_m = grid.origin().position().x() + (at % grid.width() + 0.5) * grid.cell_m();
    const double y_m = grid.origin().position().y() + (row + 0.5) * grid.cell_m();
    if (cells[at].footing != v1::FOOTING_OBSTACLE) continue;
    EXPECT_GT(x_m, 1.1);
    count += std::abs(x_m - 1.5) < 0.06 && y_m < 0 && y_m > -1 ? 1 : 0;
  }
  return count > 10;
}

class DenseMapping : public MissionFixture {
 protected:
  [[nodiscard]] std::vector<std::string> daemon(const std::string& setting) const {
    return {cairnd_program(), "--source", recording, "--state-dir", mission, "--publish", endpoint, "--set", setting};
  }

  [[nodiscard]] std::vector<std::string> export_as(const std::string& format, const std::string& file) const {
    return {cairn_program(), "export", mission, "--format", format, "--out", mission + "/" + file};
  }

  std::string endpoint = "ipc://" + (folder.path() / "publish").string();
};

TEST_F(DenseMapping, IsPublishedAndComesBackAfterAKill) {
  record_wall(600);
  std::uint64_t first_version = 0;
  {
    Subscriber subscriber(endpoint, {"map", "obstacles"});
    Process process(daemon("capture.queue_frames=64"));
    bool has_obstacles = false;
    while (!has_obstacles || first_version == 0) {
      const Message message = subscriber.receive(kPatience).value();
      if (const auto* obstacles = std::get_if<v1::Obstacles>(&message))
        has_obstacles |= shows_the_wall(obstacles->grid());
      const auto* tile = std::get_if<v1::MapTile>(&message);
      if (tile != nullptr && tile->x() == 0 && tile->y() == -1 && shows_the_wall(tile->grid()))
        first_version = tile->version();
    }
    ASSERT_TRUE(eventually([&] {
      return Process(export_as("pcd", "map.pcd")).exit_code() == 0 &&
             file_content(mission + "/map.pcd").size() > 40'000;
    }));
    process.send_signal(SIGKILL);
    process.exit_code();
  }
  // The second run sees nothing, and asks for other cells.
  for (int frame = 0; frame < 600; ++frame) {
    for (const char* eye : {"0", "1"}) {
      folder.write(std::string("recording/image_") + eye + "/" + std::to_string(1'000'000 + frame).substr(1) + ".pgm",
                   "P5 320 240 255\n" + std::string(320UL * 240, '\0'));
    }
  }
  Subscriber subscriber(endpoint, {"map"});
  Process process(daemon("map.cell_m=0.1"));
  v1::MapTile tile;
  while (tile.x() != 0 || tile.y() != -1) tile = std::get<v1::MapTile>(subscriber.receive(kPatience).value());
  EXPECT_TRUE(shows_the_wall(tile.grid()));
  EXPECT_GT(tile.version(), first_version);
  EXPECT_THAT(process.err(), HasSubstr("keeps its cells of 0.05 m"));
}

TEST_F(DenseMapping, IsExportedInMetresAndTheRightWayUp) {
  record_wall(40);
  ASSERT_EQ(Process({cairn_program(), "run", recording, "--out", mission}).exit_code(), 0);
  EXPECT_THAT(file_content(mission + "/map.png"), testing::StartsWith("\x89PNG"));
  for (const auto& [format, file] : std::map<std::string, std::string>{{"ply", "map.ply"},
                                                                       {"octomap", "map.bt"},
                                                                       {"dem", "dem.tif"},
                                                                       {"geotiff", "map.tif"},
                                                                       {"ros-map", "it's: #1"}}) {
    Process process(export_as(format, file));
    EXPECT_EQ(process.exit_code(), 0) << process.err();
    EXPECT_EQ(process.out() + process.err(), "");
  }

  // Each band has its own range, and the nearest is lowest.
  const std::string ply = file_content(mission + "/map.ply");
  std::map<long, std::vector<float>> heights;
  for (std::size_t at = ply.find("end_header\n") + 11; at < ply.size(); at += 15) {
    std::array<float, 3> point{};
    std::memcpy(point.data(), &ply[at], sizeof(point));
    heights[std::lround(point[0] * 10)].push_back(point[2]);
  }
  EXPECT_THAT(heights[12], testing::AllOf(testing::SizeIs(testing::Gt(200)), testing::Each(testing::Lt(-0.25))));
  EXPECT_THAT(heights[20], testing::AllOf(testing::SizeIs(testing::Gt(400)), testing::Each(testing::Gt(-0.05))));
  EXPECT_THAT(file_content(mission + "/it's: #1.yaml"),
              HasSubstr("image: \"it's: #1.pgm\"\nmode: trinary\nresolution: 0.05\n"));
  EXPECT_EQ(table("map.tfw")[0][0], 0);
  EXPECT_EQ(table("map.tfw")[1][0], -0.0125);
}

TEST_F(DenseMapping, SaysWhyThereIsNone) {
  record_wall(5);
  expect_refusal({cairn_program(), "run", recording, "--out", mission, "--set", "robot.step_m=1"},
                 "lower than the robot");
  ASSERT_EQ(Process({cairn_program(), "run", recording, "--out", mission, "--no-dense"}).exit_code(), 0);
  expect_refusal(export_as("dem", "dem.tif"), "without --no-dense");
  Process landmarks(export_as("ply", "map.ply"));
  EXPECT_EQ(landmarks.exit_code(), 0);
  EXPECT_THAT(landmarks.err(), HasSubstr("these are its landmarks"));
}

}  // namespace
}  // namespace cairn
