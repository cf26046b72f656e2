// Sets each step of the tracker beside the stock OpenCV call, on one thread and on frames of the simulated arena.
// The two take turns on each frame, so that the machine's moods fall on both.

#include <fmt/core.h>

#include <opencv2/calib3d.hpp>
#include <opencv2/features2d.hpp>
#include <opencv2/imgproc.hpp>

#include "core/places/descriptor.hpp"
#include "core/vision/consensus.hpp"
#include "tests/bench/cpu_time.hpp"
#include "tests/support/true_flow.hpp"

namespace cairn {
namespace {

constexpr int kFeatures = 250;

class Table {
 public:
  template <typename Ours, typename Theirs>
  void time(const std::string& step, const std::string& call, const Ours& ours, const Theirs& theirs) {
    auto row = std::ranges::find(rows_, step, &Row::step);
    if (row == rows_.end()) row = rows_.insert(row, {step, call});
    ++row->runs;
    row->ours_ms += cpu_ms_of(ours);
    row->theirs_ms += cpu_ms_of(theirs);
  }

  void print() const {
    fmt::print("{:<14}{:>8}{:>11}{:>8}  OpenCV's call\n", "", "ms", "OpenCV ms", "times");
    for (const Row& row : rows_) {
      fmt::print("{:<14}{:8.3f}{:11.3f}{:8.1f}  {}\n", row.step, row.ours_ms / row.runs, row.theirs_ms / row.runs,
                 row.theirs_ms / row.ours_ms, row.call);
    }
  }

 private:
  struct Row {
    std::string step;
    std::string call;
    int runs = 0;
    double ours_ms = 0;
    double theirs_ms = 0;
  };

  std::vector<Row> rows_;
};

/// Each step takes what the one before it found.
class Steps {
 public:
  explicit Steps(const StereoRig& rig)
      : rig_(rig),
        left_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()),
        right_(left_),
        mask_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), {}, 8),
        grid_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), kFeatures) {}

  void time(const StereoFrame& frame, Table& table) {
    const cv::Mat left = as_mat(frame.images[kLeft]);
    table.time(
        "pyramid", "buildPyramid", [&] { left_.build(frame.images[kLeft]); },
        [&] { cv::buildPyramid(left, levels_, left_.levels() - 1); });
    std::vector<cv::Point2f> points;
    table.time(
        "corners", "goodFeaturesToTrack", [&] { corners_ = grid_.detect(left_, mask_, {}, kFeatures); },
        [&] { cv::goodFeaturesToTrack(left, points, kFeatures, 0.001, 12); });
    corners_ = corners_.first(std::min<std::size_t>(corners_.size(), kFeatures));
    points.clear();
    std::vector<cv::KeyPoint> keypoints;
    for (const Pixel& corner : corners_) keypoints.emplace_back(points.emplace_back(corner.x(), corner.y()), 31, 0);
    table.time(
        "stereo", "calcOpticalFlowPyrLK, there and back", [&] { match(frame); },
        [&] { flow_there_and_back(left, as_mat(frame.images[kRight]), points); });
    table.time(
        "descriptors", "ORB::compute", [&] { describe_corners(); }, [&] { orb_->compute(left, keypoints, orb_bits_); });
    time_pose(table);
  }

 private:
  static void flow_there_and_back(const cv::Mat& left, const cv::Mat& right, const std::vector<cv::Point2f>& points) {
    std::vector<cv::Point2f> there;
    std::vector<cv::Point2f> back;
    std::vector<uchar> is_found;
    cv::calcOpticalFlowPyrLK(left, right, points, there, is_found, cv::noArray());
    cv::calcOpticalFlowPyrLK(right, left, there, back, is_found, cv::noArray());
  }

  void match(const StereoFrame& frame) {
    right_.build(frame.images[kRight]);
    const EyeView from{rig_.cameras[kLeft], rig_.T_body_camera[kLeft], left_};
    const EyeView to{rig_.cameras[kRight], rig_.T_body_camera[kRight], right_};
    pairs_.clear();
    AnchorPatch patch;
    for (const Pixel& corner : corners_) {
      patch.take(left_.level(0), corner);
      if (const auto found = match_stereo(from, to, corner, patch, {})) pairs_.push_back({corner, found->pixel});
    }
  }

  void describe_corners() {
    const Eigen::Matrix2f px_per_rad = Eigen::Matrix2f::Identity() * rig_.cameras[kLeft].focal_px();
    appearances_.clear();
    for (const Pixel& corner : corners_) appearances_.push_back(describe(left_, corner, px_per_rad, 0.5F));
  }

  /// Finds the right camera from the triangulated points, of which one in five is given another's pixel.
  void time_pose(Table& table) {
    std::vector<PointMatch> matches;
    std::vector<cv::Point3d> points;
    std::vector<cv::Point2d> seen;
    for (std::size_t i = 0; i < pairs_.size(); ++i) {
      const Ray ray = make_ray(rig_, kLeft, pairs_[i][kLeft]).value();
      const auto range = triangulate(ray, make_ray(rig_, kRight, pairs_[i][kRight]).value());
      if (!range || range->inverse_range <= 0) continue;
      const Ray other = make_ray(rig_, kRight, pairs_[i % 5 == 0 ? i / 2 : i][kRight]).value();
      matches.push_back({.ray = other, .point = {ray.origin, ray.direction, range->inverse_range}});
      const Vector3 point = ray.origin + ray.direction / range->inverse_range;
      const Vector3 direction = rig_.T_body_camera[kRight].rotation.conjugate() * other.direction;
      points.emplace_back(point.x(), point.y(), point.z());
      seen.emplace_back(direction.x() / direction.z(), direction.y() / direction.z());
    }
    const PosePrior prior{.T_map_body = {Quaternion::Identity(), {0.03, 0, 0}}, .information = Matrix6::Identity()};
    const auto gate = static_cast<float>(4 / rig_.cameras[kRight].focal_px());
    cv::Mat turn;
    cv::Mat shift;
    table.time(
        "pose", "solvePnPRansac", [&] { find_consensus(matches, prior, 64, random_, {}); },
        [&] { cv::solvePnPRansac(points, seen, cv::Matx33d::eye(), cv::noArray(), turn, shift, false, 64, gate); });
  }

  StereoRig rig_;
  Pyramid left_;
  Pyramid right_;
  Mask mask_;
  CornerGrid grid_;
  std::span<const Pixel> corners_;
  std::vector<std::array<Pixel, 2>> pairs_;
  std::vector<Appearance> appearances_;
  std::minstd_rand random_{1};
  std::vector<cv::Mat> levels_;
  cv::Ptr<cv::ORB> orb_ = cv::ORB::create();
  cv::Mat orb_bits_;
};

void run_kernels() {
  constexpr int kFramesApart = 10;
  Simulator simulator({.halt_s = 0, .duration_s = 30});
  const StereoRig& rig = simulator.description().rig;
  StereoFrame before(rig.cameras[kLeft].width(), rig.cameras[kLeft].height());
  StereoFrame frame = before;
  Table table;
  Steps steps(rig);
  std::array<TrueFlow::Score, 2> scores;
  for (int index = 1; simulator.read(frame); ++index, std::swap(before, frame)) {
    if (index % kFramesApart != 0) continue;
    TrueFlow flow(simulator, before, frame);
    std::array<TrueFlow::Found, 2> found;
    table.time(
        "KLT", "calcOpticalFlowPyrLK", [&] { found[0] = flow.ours(); }, [&] { found[1] = flow.opencv(); });
    for (const int which : {0, 1}) flow.add_to(scores[which], found[which]);
    steps.time(frame, table);
  }
  table.print();
  for (const int which : {0, 1}) {
    TrueFlow::Score& score = scores[which];
    fmt::print("{} KLT: error p50 {:.3f} px, p90 {:.3f} px; of {} corners {:.1f}% within a pixel, and {} wrong\n",
               which == 0 ? "Our" : "OpenCV's", score.quantile_px(0.5), score.quantile_px(0.9), score.errors_px.size(),
               100 * score.share_right(), score.wrong);
  }
}

}  // namespace
}  // namespace cairn

int main() {
  try {
    cv::setNumThreads(1);
    cairn::run_kernels();
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
