#include "tools/cli/calibration/chessboard.hpp"

#include <algorithm>
#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>

namespace cairn {
namespace {

using Corners = std::vector<cv::Point2f>;

const cv::TermCriteria kUntilSettled(cv::TermCriteria::COUNT + cv::TermCriteria::EPS, 100, 1e-7);

Corners find_corners(const Image& image, const Chessboard& board) {
  cv::Mat grey(image.height(), image.width(), CV_8U);
  for (int y = 0; y < image.height(); ++y) std::copy_n(image.row(y), image.width(), grey.ptr(y));
  Corners corners;
  if (!cv::findChessboardCorners(grey, {board.columns, board.rows}, corners)) return {};
  double spacing = grey.cols;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) spacing = std::min(spacing, cv::norm(corners[i] - corners[j]));
  }
  const int reach = std::clamp(static_cast<int>(spacing / 3), 2, 11);  // Well short of the next corner.
  cv::cornerSubPix(grey, corners, {reach, reach}, {-1, -1},
                   {cv::TermCriteria::COUNT + cv::TermCriteria::EPS, 50, 1e-3});
  return corners;
}

/// A board that looks the same when turned may be numbered from another corner in each eye.
void align_order(const Corners& left, Corners& right, const Chessboard& board) {
  const auto agreement = [&](const Corners& other) {
    return (left.back() - left.front()).dot(other.back() - other.front());
  };
  Corners turned = right;
  for (int turn = 0; turn < 3; ++turn) {
    const Corners before = turned;
    std::ranges::reverse(turned);
    for (int i = 0; board.columns == board.rows && i < board.rows * board.rows; ++i) {
      turned[i] = before[(board.rows - 1 - i % board.rows) * board.rows + i / board.rows];
    }
    if (agreement(turned) > agreement(right)) right = turned;
  }
}

struct Eye {
  std::vector<Corners> views;
  cv::Mat matrix;
  cv::Mat distortion;
};

CameraIntrinsics lens_of(const Eye& eye, cv::Size size, bool is_fisheye) {
  const cv::Matx33d k = eye.matrix;
  CameraIntrinsics lens{size.width, size.height, k(0, 0), k(1, 1), k(0, 2), k(1, 2)};
  if (is_fisheye) lens.distortion = Distortion::kEquidistant;
  std::copy(eye.distortion.begin<double>(), eye.distortion.end<double>(), lens.coefficients.begin());
  return lens;
}

Pose pose_of(const cv::Vec3d& turn, const cv::Vec3d& shift) {
  return {rotation_exp({turn[0], turn[1], turn[2]}), {shift[0], shift[1], shift[2]}};
}

/// Places each board by the left eye, and measures both eyes with Cairn's own lens models.
void measure(const std::vector<BoardView>& views, const std::vector<cv::Point3f>& points, BoardCalibration& result) {
  const std::array<Camera, 2> cameras{Camera(result.pair.lenses[kLeft]), Camera(result.pair.lenses[kRight])};
  std::vector<Vector3> normals;
  double all_squares = 0;
  for (const BoardView& view : views) {
    Corners flat;
    for (const Pixel& pixel : view[kLeft]) {
      const Vector3 ray = cameras[kLeft].unproject(pixel.cast<double>()).value_or(Vector3::UnitZ());
      flat.emplace_back(ray.x() / ray.z(), ray.y() / ray.z());
    }
    cv::Vec3d turn;
    cv::Vec3d shift;
    cv::solvePnP(points, flat, cv::Matx33d::eye(), cv::noArray(), turn, shift);
    const std::array<Pose, 2> T_camera_board{pose_of(turn, shift),
                                             result.pair.T_left_right.inverse() * pose_of(turn, shift)};
    std::array<double, 2> squares{};
    for (const std::size_t eye : {kLeft, kRight}) {
      for (std::size_t i = 0; i < points.size(); ++i) {
        const auto pixel = cameras[eye].project(T_camera_board[eye] * Vector3(points[i].x, points[i].y, 0));
        squares[eye] += (pixel.value_or(Vector2::Zero()) - view[eye][i].cast<double>()).squaredNorm() /
                        static_cast<double>(points.size());
      }
    }
    all_squares += squares[kLeft] + squares[kRight];
    result.view_errors_px.push_back(std::sqrt(std::ranges::max(squares)));
    normals.push_back(T_camera_board[kLeft].rotation * Vector3::UnitZ());
    for (const Vector3& normal : normals) {
      result.widest_tilt_rad =
          std::max(result.widest_tilt_rad, std::acos(std::min(std::abs(normal.dot(normals.back())), 1.0)));
    }
  }
  result.error_px = std::sqrt(all_squares / static_cast<double>(2 * views.size()));
}

}  // namespace

std::optional<BoardView> find_board(const StereoFrame& frame, const Chessboard& board) {
  std::array<Corners, 2> corners{find_corners(frame.images[kLeft], board), {}};
  if (!corners[kLeft].empty()) corners[kRight] = find_corners(frame.images[kRight], board);
  if (corners[kRight].empty()) return std::nullopt;
  align_order(corners[kLeft], corners[kRight], board);
  BoardView view;
  for (const std::size_t eye : {kLeft, kRight}) {
    for (const cv::Point2f& corner : corners[eye]) view[eye].emplace_back(corner.x, corner.y);
  }
  return view;
}

BoardCalibration calibrate_from_board(const std::vector<BoardView>& views, const Chessboard& board, int width,
                                      int height, const std::string& model) {
  std::vector<cv::Point3f> points;
  for (int row = 0; row < board.rows; ++row) {
    for (int column = 0; column < board.columns; ++column)
      points.emplace_back(column * board.square_m, row * board.square_m, 0);
  }
  const std::vector<std::vector<cv::Point3f>> boards(views.size(), points);
  std::array<Eye, 2> eyes;
  for (const std::size_t eye : {kLeft, kRight}) {
    for (const BoardView& view : views) {
      Corners& corners = eyes[eye].views.emplace_back();
      for (const Pixel& pixel : view[eye]) corners.emplace_back(pixel.x(), pixel.y());
    }
  }
  auto& [left, right] = eyes;
  const cv::Size size(width, height);
  const bool is_fisheye = model == "fisheye";
  BoardCalibration result;
  cv::Mat rotation;
  cv::Mat shift;
  try {
    if (is_fisheye) {
      cv::fisheye::stereoCalibrate(boards, left.views, right.views, left.matrix, left.distortion, right.matrix,
                                   right.distortion, size, rotation, shift,
                                   cv::fisheye::CALIB_RECOMPUTE_EXTRINSIC | cv::fisheye::CALIB_FIX_SKEW, kUntilSettled);
    } else {
      const int flags = model == "rational" ? cv::CALIB_RATIONAL_MODEL : cv::CALIB_FIX_K3;
      cv::Mat sigmas;
      for (Eye* eye : {&right, &left}) {
        cv::calibrateCamera(boards, eye->views, size, eye->matrix, eye->distortion, cv::noArray(), cv::noArray(),
                            sigmas, cv::noArray(), cv::noArray(), flags, kUntilSettled);
      }
      result.focal_sigma_px = sigmas.at<double>(0);
      cv::stereoCalibrate(boards, left.views, right.views, left.matrix, left.distortion, right.matrix, right.distortion,
                          size, rotation, shift, cv::noArray(), cv::noArray(), flags | cv::CALIB_USE_INTRINSIC_GUESS,
                          kUntilSettled);
    }
    cv::Vec3d turn;
    cv::Rodrigues(rotation, turn);
    result.pair = {{lens_of(left, size, is_fisheye), lens_of(right, size, is_fisheye)}, pose_of(turn, shift).inverse()};
    measure(views, points, result);
  } catch (const cv::Exception& error) {
    throw std::runtime_error(error.err);
  }
  return result;
}

}  // namespace cairn
