// Sets the semi-global matcher beside OpenCV's on the public pairs, each on one thread.

#include <fmt/core.h>

#include "tests/bench/cpu_time.hpp"
#include "tests/core/mapping/disparity_data.hpp"
#include "tests/support/scratch_folder.hpp"

int main() {
  using cairn::DisparityData;
  constexpr int kRepeats = 20;
  cv::setNumThreads(1);
  const std::filesystem::path folder = cairn::data_folder();
  if (!is_directory(folder / "disparity")) {
    fmt::print(stderr, "there is no public data in {}; set CAIRN_DATA\n", folder.string());
    return 2;
  }
  for (DisparityData data : {DisparityData::cones(folder), DisparityData::kitti(folder)}) {
    const std::array<DisparityData::Score, 2> scores{data.score(data.ours()), data.score(data.opencv())};
    std::array<double, 2> ms{};
    for (int repeat = 0; repeat < 2 * kRepeats; ++repeat) {
      ms[repeat % 2] += cairn::cpu_ms_of([&] { repeat % 2 == 0 ? data.ours() : data.opencv(); }) / kRepeats;
    }
    fmt::print("{}x{}: {:.2f} of OpenCV's time\n", data.truth.cols, data.truth.rows, ms[0] / ms[1]);
    for (const int which : {0, 1}) {
      fmt::print("  {:<7}density {:.3f}, {:.2f}% wrong, {:.1f} ms\n", which == 0 ? "Cairn" : "OpenCV",
                 scores[which].density, 100 * scores[which].wrong, ms[which]);
    }
  }
}
