#include "tests/system/mission_fixture.hpp"

#include <fmt/core.h>

#include <iterator>
#include <sstream>

#include "tests/support/banded_wall.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

void save(const ScratchFolder& folder, std::size_t eye, int frame, const Image& image) {
  std::string bytes = fmt::format("P5\n{} {}\n255\n", image.width(), image.height());
  for (int y = 0; y < image.height(); ++y) bytes.append(image.row(y), image.row(y) + image.width());
  folder.write(fmt::format("recording/image_{}/{:06}.pgm", eye, frame), bytes);
}

}  // namespace

void MissionFixture::record_wall(int frames, int skipped) const {
  BandedWall wall(skipped + frames);
  StereoFrame frame(BandedWall::kWidth, BandedWall::kHeight);
  for (int index = 0; index < skipped; ++index) wall.read(frame);
  std::string times;
  for (int index = 0; wall.read(frame); ++index) {
    times += fmt::format("{:.2f}\n", to_seconds(frame.time));
    for (const std::size_t eye : {kLeft, kRight}) save(folder, eye, index, frame.images[eye]);
  }
  folder.write("recording/times.txt", times);
  folder.write(
      "recording/calib.txt",
      fmt::format("P0: {0} 0 {1} 0 0 {0} {2} 0 0 0 1 0\nP1: {0} 0 {1} {3} 0 {0} {2} 0 0 0 1 0\n", BandedWall::kFocalPx,
                  BandedWall::kWidth / 2, BandedWall::kHeight / 2, -BandedWall::kFocalPx * BandedWall::kBaselineM));
}

void MissionFixture::spoil_image(int frame, int width, int height) const {
  save(folder, kLeft, frame, Image(width, height));
}

void MissionFixture::expect_refusal(const std::vector<std::string>& command, const std::string& cause) {
  Process process(command);
  EXPECT_EQ(process.exit_code(), 2) << cause;
  EXPECT_EQ(process.out(), "");
  const std::string log = process.err();
  EXPECT_THAT(log, HasSubstr(cause));
  EXPECT_EQ(log.find(": error: "), log.rfind(": error: ")) << log;
}

void MissionFixture::expect_mission_of(std::size_t frames) const {
  const auto has_rows_of = [&](int columns) {
    return testing::AllOf(testing::SizeIs(frames), testing::Each(testing::SizeIs(columns)));
  };
  for (const char* file : {"trajectory.tum", "live.tum", "odometry.tum"})
    EXPECT_THAT(table(file), has_rows_of(8)) << file;
  for (const char* file : {"odometry_covariance.txt", "trajectory_covariance.txt"})
    EXPECT_THAT(table(file), has_rows_of(37)) << file;
  EXPECT_EQ(summary()["frames"], frames);
}

std::vector<std::vector<double>> MissionFixture::table(const std::string& file) const {
  std::vector<std::vector<double>> rows;
  std::istringstream lines(file_content(mission + "/" + file));
  for (std::string line; std::getline(lines, line);) {
    std::istringstream numbers(line);
    rows.emplace_back(std::istream_iterator<double>(numbers), std::istream_iterator<double>());
  }
  return rows;
}

nlohmann::json MissionFixture::summary() const {
  return nlohmann::json::parse(file_content(mission + "/summary.json"));
}

}  // namespace cairn
