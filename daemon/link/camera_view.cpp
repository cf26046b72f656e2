#include "daemon/link/camera_view.hpp"

#include <turbojpeg.h>

#include <algorithm>
#include <memory>
#include <stdexcept>

namespace cairn {
namespace {

/// In pixels of the depth map, which has half the size. The depth is cleared that far on each side of an edge.
constexpr int kMostSearchPx = 4;
constexpr std::size_t kLeastDepths = 5;
/// A feature further off than this, in radians, may well be on something else.
constexpr double kFeatureReach = 0.03;
/// A range that is known worse than this part of itself would put a marker in the wrong room.
constexpr float kMostRangeDoubt = 0.25F;

/// The mean of each square of `shrink` pixels. `image` has `channels` values to a pixel.
std::vector<std::uint8_t> shrunk(const Image& image, int channels, int shrink, int width, int height) {
  std::vector<std::uint8_t> values;
  values.reserve(static_cast<std::size_t>(width) * height * channels);
  for (int y = 0; y < height; ++y) {
    for (int at = 0; at < width * channels; ++at) {
      const int first = at / channels * shrink * channels + at % channels;
      int sum = 0;
      for (int down = 0; down < shrink; ++down) {
        for (int right = 0; right < shrink; ++right) sum += image.row(y * shrink + down)[first + right * channels];
      }
      values.push_back(static_cast<std::uint8_t>(sum / (shrink * shrink)));
    }
  }
  return values;
}

std::string jpeg_of(const std::vector<std::uint8_t>& values, bool is_colour, int width, int height, int quality) {
  const std::unique_ptr<void, decltype(&tjDestroy)> coder(tjInitCompress(), tjDestroy);
  const int sampling = is_colour ? TJSAMP_420 : TJSAMP_GRAY;
  unsigned long size = tjBufSize(width, height, sampling);
  std::string bytes(size, '\0');
  auto* start = reinterpret_cast<unsigned char*>(bytes.data());
  // A progressive JPEG has Huffman tables of its own, which makes it smaller.
  if (tjCompress2(coder.get(), values.data(), width, 0, height, is_colour ? TJPF_RGB : TJPF_GRAY, &start, &size,
                  sampling, quality, TJFLAG_NOREALLOC | TJFLAG_PROGRESSIVE) != 0) {
    throw std::runtime_error(std::string("cannot make a JPEG: ") + tjGetErrorStr2(coder.get()));
  }
  return bytes.substr(0, size);
}

}  // namespace

CameraView::CameraView(const StereoRig& rig, std::array<Image, 2> masks, const ImageOptions& options,
                       const KeptFrames& served)
    : learnt_(rig), masks_(std::move(masks)), quality_(options.quality), served_(served) {
  const Camera& camera = rig_.cameras[kLeft];
  while (camera.width() / shrink_ > options.most_width && camera.height() / shrink_ > 1) shrink_ *= 2;
}

PackedImage CameraView::add(const ImageJob& job) {
  const StereoFrame& frame = job.frame->stereo;
  shown_.add(frame, job.rig, {job.features.begin(), job.features.end()});

  const int width = frame.images[kLeft].width() / shrink_;
  const int height = frame.images[kLeft].height() / shrink_;
  const bool is_colour = !frame.colour.empty() && shrink_ > 1;
  const std::vector<std::uint8_t> values = is_colour ? shrunk(frame.colour, 3, shrink_ / 2, width, height)
                                                     : shrunk(frame.images[kLeft], 1, shrink_, width, height);
  PackedImage image{frame.time, width, height, jpeg_of(values, is_colour, width, height, quality_), {}};
  for (const SeenFeature& feature : job.features) {
    for (const float along : feature.pixel)
      image.features.push_back(static_cast<std::uint32_t>(std::max(along + 0.5F, 0.F)) / shrink_);
  }
  return image;
}

std::optional<MarkerPicture> CameraView::picture_at(const v1::ImagePoint& point) const {
  constexpr int kKeptQuality = 75;
  const std::shared_ptr<const Kept> kept = (point.is_of_frame() ? served_ : shown_).find(point.capture_time_ns());
  if (!kept) return std::nullopt;
  const Image& image = kept->frame.images[kLeft];
  const Eigen::Array2i size(image.width(), image.height());
  const int shrink = std::max(shrink_ / 2, 1);
  const Eigen::Array2i small = size / shrink;
  return MarkerPicture{
      0, jpeg_of(shrunk(image, 1, shrink, small.x(), small.y()), false, small.x(), small.y(), kKeptQuality),
      (Eigen::Array2d(point.x(), point.y()) + 0.5) * (point.is_of_frame() ? 1 : shrink_) / size.cast<double>()};
}

void CameraView::use_rig(const RigVector& correction) {
  constexpr double kLeastChange = 0.05;  // Of an ordinary calibration's error. A new rectification takes time.
  if ((correction - correction_).cwiseQuotient(RigBelief{}.sigma).lpNorm<Eigen::Infinity>() < kLeastChange) return;
  learnt_.correct(correction_ = correction);
  depth_camera_.reset();
  depth_.reset();
}

std::optional<CameraView::InverseRange> CameraView::range_by_stereo(const StereoFrame& frame, const Vector3& ray) {
  if (!rig_.is_stereo()) return std::nullopt;
  if (!depth_camera_) depth_camera_.emplace(rig_, masks_);
  // The rectified camera is the left one, turned.
  const Vector3 turned =
      depth_camera_->T_body_camera().rotation.conjugate() * (rig_.T_body_camera[kLeft].rotation * ray);
  if (turned.z() < 0.1) return std::nullopt;
  if (!depth_ || depth_->first != frame.time) depth_.emplace(frame.time, depth_camera_->measure(frame));
  const DepthMap& depth = depth_->second;
  const Eigen::Array2i middle = depth.camera.project(turned.cast<float>()).array().round().cast<int>();
  for (int reach = 1; reach <= kMostSearchPx; ++reach) {
    std::vector<DepthPixel> known;
    for (int y = middle.y() - reach; y <= middle.y() + reach; ++y) {
      for (int x = middle.x() - reach; x <= middle.x() + reach; ++x) {
        if (!depth.pixels.contains(x, y)) continue;
        const DepthPixel& pixel = depth.pixels(x, y);
        if (pixel.is_known() && pixel.sigma < kMostRangeDoubt * pixel.inverse_depth) known.push_back(pixel);
      }
    }
    if (known.size() < kLeastDepths) continue;
    std::ranges::sort(known, {}, &DepthPixel::inverse_depth);
    // Neighbouring pixels share their error. Where they differ, the click may have meant either.
    const DepthPixel& median = known[known.size() / 2];
    const double spread = (known.back().inverse_depth - known.front().inverse_depth) / 4;
    return InverseRange{median.inverse_depth * turned.z(), std::hypot(median.sigma, spread) * turned.z()};
  }
  return std::nullopt;
}

std::optional<CameraView::InverseRange> CameraView::range_by_features(const Kept& kept, const Vector2& pixel) const {
  std::optional<InverseRange> found;
  double nearest_px = kFeatureReach * rig_.cameras[kLeft].focal_px();
  for (const SeenFeature& feature : kept.features) {
    const double away_px = (feature.pixel.cast<double>() - pixel).norm();
    const float sigma = feature.inverse_range_sigma;
    if (away_px > nearest_px || !(sigma > 0 && sigma < kMostRangeDoubt * feature.inverse_range)) continue;
    nearest_px = away_px;
    found = {feature.inverse_range, sigma};
  }
  return found;
}

std::variant<MarkerEdit::AtFrame, std::string> CameraView::locate(const v1::ImagePoint& point) {
  const std::shared_ptr<const Kept> kept = (point.is_of_frame() ? served_ : shown_).find(point.capture_time_ns());
  if (!kept) return "the robot no longer has that picture; click on a newer one";
  use_rig(kept->rig);
  const int shrink = point.is_of_frame() ? 1 : shrink_;
  const Camera& camera = rig_.cameras[kLeft];
  const Vector2 pixel = (Vector2(point.x(), point.y()).array() + 0.5) * shrink - 0.5;
  const std::optional<Vector3> ray =
      camera.contains(pixel.cast<float>(), -0.5F) ? camera.unproject(pixel) : std::nullopt;
  if (!ray) return "that point is outside the picture";
  std::optional<InverseRange> inverse = range_by_stereo(kept->frame, *ray);
  if (!inverse) inverse = range_by_features(*kept, pixel);
  if (!inverse) return "the range there is not known; click on a spot with some texture, or on the map";
  const double range_m = 1 / inverse->value;
  const double along_m = inverse->sigma * range_m * range_m;
  const double across_m = range_m * shrink / camera.focal_px();  // A click is good to a pixel of the picture.
  const Vector3 sight = rig_.T_body_camera[kLeft].rotation * *ray;
  return MarkerEdit::AtFrame{kept->frame.time, rig_.T_body_camera[kLeft].translation + sight * range_m,
                             along_m * along_m * sight * sight.transpose() + across_m * across_m * Matrix3::Identity()};
}

}  // namespace cairn
