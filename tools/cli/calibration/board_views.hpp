#pragma once

#include "daemon/config/config.hpp"
#include "drivers/recordings/image_codecs.hpp"
#include "tools/cli/calibration/chessboard.hpp"

namespace cairn {

constexpr std::size_t kMostViews = 60;  ///< OpenCV's solver is dense, and takes minutes beyond this.

struct Views {
  std::vector<BoardView> boards;
  std::vector<std::string> names;
  std::size_t tried = 0;
  ImageShape shape;
};

/// From pairs that are spread evenly over a recording. Throws `InputError`.
Views find_views(const std::filesystem::path& images, const Chessboard& board);

/// From the camera that `config` names, until there are `count` or the user interrupts. It takes one whenever the
/// board is held still in a new place, and shows what is still to be covered.
Views collect_views(const Config& config, const Chessboard& board, std::size_t count);

/// Prints which parts of each image had a corner, and returns the share in the worse eye.
double print_coverage(const Views& views);

}  // namespace cairn
