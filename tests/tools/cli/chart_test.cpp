#include "tools/cli/chart.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <opencv2/imgcodecs.hpp>
#include <opencv2/imgproc.hpp>

#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

/// The pixels in the first series' blue.
cv::Mat blue_ink(const std::filesystem::path& file) {
  cv::Mat ink;
  cv::inRange(cv::imread(file), cv::Scalar(150, 90, 0), cv::Scalar(220, 190, 130), ink);
  return ink;
}

TEST(PathPlot, IsToScaleWithTheSecondAxisUpThePage) {
  const ScratchFolder folder;
  const auto file = folder.path() / "path.png";
  for (const UpAxis up : {UpAxis::kZ, UpAxis::kMinusY}) {
    const Vector3 corner = up == UpAxis::kZ ? Vector3(40, 10, 7) : Vector3(40, 7, 10);
    write_path_plot(file, "An L", {{"", {{0, 0, 0}, {40, 0, 0}, corner}}}, up);
    const cv::Mat ink = blue_ink(file);
    const cv::Rect box = cv::boundingRect(ink);
    const cv::Moments mass = cv::moments(ink);
    EXPECT_NEAR(static_cast<double>(box.width) / box.height, 4, 0.2);
    EXPECT_GT(mass.m01 / mass.m00, box.y + 0.75 * box.height);
  }
}

TEST(Chart, LeavesAGapAtANanAndDrawsEmptyOrFlatData) {
  const ScratchFolder folder;
  const auto file = folder.path() / "chart.png";
  const auto strokes = [&](const std::vector<std::array<double, 2>>& points) {
    write_chart(file, {"Title", "t (s)", "NEES", false, {{"", points}}});
    cv::Mat labels;
    return cv::connectedComponents(blue_ink(file), labels) - 1;
  };
  EXPECT_EQ(strokes({}), 0);
  EXPECT_EQ(strokes({{0, 1e9}, {1, 1e9}}), 1);
  EXPECT_EQ(strokes({{0, 0}, {1, 1}, {2, NAN}, {3, 0}, {4, 1}}), 2);
}

}  // namespace
}  // namespace cairn
