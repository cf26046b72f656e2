#pragma once

#include <string>
#include <vector>

#include "core/vision/image.hpp"
#include "drivers/calibration/calibration.hpp"

namespace cairn {

struct Chessboard {
  int columns = 0;  ///< Of inner corners.
  int rows = 0;
  double square_m = 0;
};

/// The board's inner corners in each eye, in one order.
using BoardView = std::array<std::vector<Pixel>, 2>;

/// Empty unless both eyes show the whole board.
std::optional<BoardView> find_board(const StereoFrame& frame, const Chessboard& board);

struct BoardCalibration {
  LensPair pair;
  double error_px = 0;                 ///< The root of the mean square over all corners.
  std::vector<double> view_errors_px;  ///< The same for each view, in its worse eye.
  double focal_sigma_px = 0;           ///< Of the left eye's fx, from that eye alone.
  double widest_tilt_rad = 0;          ///< Between the board in any two views.
};

/// Zhang's method, by OpenCV. `model` is "radtan" (k1 k2 p1 p2), "rational" (also k3 to k6) or "fisheye".
/// Throws `std::runtime_error` if the views do not determine it.
BoardCalibration calibrate_from_board(const std::vector<BoardView>& views, const Chessboard& board, int width,
                                      int height, const std::string& model);

}  // namespace cairn
