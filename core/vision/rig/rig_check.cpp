#include "core/vision/rig/rig_check.hpp"

#include <algorithm>

#include "core/vision/klt.hpp"
#include "core/vision/stereo_match.hpp"

namespace cairn {
namespace {

constexpr int kMaskClearancePx = 16;
constexpr double kMostNegativeDisparityPx = 1;
constexpr double kBetterShare = 1.15;  ///< Two eyes' corners may differ in their support by less.
constexpr double kClearlyMore = 1.5;

/// Two encodings of one image differ by less than this, in grey levels. Two sensors' noise alone is more.
constexpr double kSameImageDifference = 0.5;

bool is_same_image(const Image& left, const Image& right) {
  double difference = 0;
  int count = 0;
  for (int y = 0; y < left.height(); y += 16) {
    for (int x = 1; x < left.width(); ++x) {
      if (std::abs(left.row(y)[x] - left.row(y)[x - 1]) < 4) continue;  // Black or burnt out, any two images agree.
      difference += std::abs(left.row(y)[x] - right.row(y)[x]);
      ++count;
    }
  }
  return difference < kSameImageDifference * count;
}

}  // namespace

RigCheck::RigCheck(const StereoRig& rig, const std::array<Image, 2>& masks, double period_s)
    : calibrated_(rig),
      rig_(rig),
      last_sound_(rig),
      period_s_(period_s),
      masks_{Mask(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), masks[kLeft], kMaskClearancePx),
             Mask(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), masks[kRight], kMaskClearancePx)},
      grid_(rig.cameras[kLeft].width(), rig.cameras[kLeft].height(), kCorners),
      eyes_{Eye{Pyramid(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()), {}},
            Eye{Pyramid(rig.cameras[kLeft].width(), rig.cameras[kLeft].height()), {}}} {}

std::vector<Pixel> RigCheck::find_corners(const Pyramid& pyramid, std::size_t eye) {
  const std::span<const Pixel> corners = grid_.detect(pyramid, masks_[eye], {}, kCorners);
  const auto count = std::min<std::ptrdiff_t>({std::ssize(corners), grid_.clear_corners(), kCorners});
  return {corners.begin(), corners.begin() + count};
}

RigCheck::Evidence RigCheck::weigh(std::vector<StereoPixels> matches, const StereoRig& rig) const {
  Evidence evidence{.matches = std::move(matches)};
  std::vector<double> errors;
  for (const StereoPixels& pixels : evidence.matches) {
    const std::optional<EpipolarFit> fit = fit_epipolar(rig, pixels);
    if (!fit) continue;
    errors.push_back(std::abs(fit->error_px));
    const double share = fit->error_px / kTolerablePx;
    if (fit->disparity_px > -kMostNegativeDisparityPx) evidence.support += std::max(1 - share * share, 0.0);
  }
  std::ranges::sort(errors);
  if (!errors.empty()) evidence.median_px = errors[errors.size() / 2];
  return evidence;
}

RigCheck::Evidence RigCheck::match(const Eye& left, const Pyramid& right, const Misalignment& misalignment) const {
  return match(left, right, misalignment.applied_to(rig_));
}

RigCheck::Evidence RigCheck::match(const Eye& left, const Pyramid& right, const StereoRig& rig) const {
  const EyeView from{rig.cameras[kLeft], rig.T_body_camera[kLeft], left.pyramid};
  const EyeView to{rig.cameras[kRight], rig.T_body_camera[kRight], right};
  std::vector<StereoPixels> matches;
  AnchorPatch patch;
  for (const Pixel& corner : left.corners) {
    patch.take(left.pyramid.level(0), corner);
    if (const auto found = match_stereo(from, to, corner, patch, {.max_epipolar_px = 3})) {
      matches.push_back({corner, found->pixel});
    }
  }
  return weigh(std::move(matches), rig);
}

std::vector<StereoPixels> RigCheck::match_freely() const {
  const auto& [left, right] = eyes_;
  const Quaternion R_right_left = rig_.T_left_right().rotation.conjugate();
  std::vector<StereoPixels> matches;
  AnchorPatch patch;
  for (const Pixel& corner : left.corners) {
    const auto ray = rig_.cameras[kLeft].unproject(corner.cast<double>());
    const auto far = ray ? rig_.cameras[kRight].project(R_right_left * *ray) : std::nullopt;
    if (!far || !rig_.cameras[kRight].contains(far->cast<float>())) continue;
    const auto there = track_klt(left.pyramid, corner, right.pyramid, far->cast<float>(), {});
    if (!there || !masks_[kRight].allows(*there)) continue;
    const auto back = track_klt(right.pyramid, *there, left.pyramid, corner + *there - far->cast<float>(), {});
    if (!back || (*back - corner).norm() > 1) continue;
    patch.take(left.pyramid.level(0), corner);
    if (const auto found = patch.align(right.pyramid.level(0), {.pixel = *there}, {.min_correlation = 0.9F})) {
      matches.push_back({corner, found->pixel});
    }
  }
  return matches;
}

double RigCheck::support_for_lag(RigFault lag) const {
  if (!before_) return 0;
  // What has been learnt from such images is wrong.
  const StereoRig rig = confirmed_.applied_to(last_sound_);
  return lag == RigFault::kRightLate ? match((*before_)[kLeft], eyes_[kRight].pyramid, rig).support
                                     : match(eyes_[kLeft], (*before_)[kRight].pyramid, rig).support;
}

double RigCheck::support_upside_down(const StereoFrame& frame) {
  std::array<Eye, 2> turned = eyes_;
  std::array<Image, 2> images = frame.images;
  for (const std::size_t eye : {kLeft, kRight}) {
    const Image& image = frame.images[eye];
    for (int y = 0; y < image.height(); ++y)
      std::reverse_copy(image.row(y), image.row(y) + image.width(), images[eye].row(image.height() - 1 - y));
    turned[eye].pyramid.build(images[eye]);
  }
  turned[kLeft].corners = find_corners(turned[kLeft].pyramid, kLeft);
  return match(turned[kLeft], turned[kRight].pyramid, calibrated_).support;
}

std::optional<RigCheck::Finding> RigCheck::explain(const StereoFrame& frame, const Evidence& as_it_is) {
  auto& [left, right] = eyes_;
  right.corners = find_corners(right.pyramid, kRight);
  if (std::ssize(right.corners) < kLeastMatches) return std::nullopt;  // That lens is covered.
  for (const std::size_t eye : {kLeft, kRight}) eyes_[eye].pyramid.build(frame.images[eye]);
  const Evidence loose = weigh(match_freely(), applied_.applied_to(rig_));
  const Evidence& start = loose.matches.size() > as_it_is.matches.size() ? loose : as_it_is;

  std::optional<Finding> best;
  double most = std::max<double>(kClearlyMore * as_it_is.support, kLeastMatches);
  const auto consider = [&](double support, const Finding& finding) {
    if (support <= most) return;
    most = support;
    best = finding;
  };
  if (std::ssize(start.matches) >= kLeastMatches) {
    Misalignment correction = fit_misalignment(rig_, start.matches, applied_);
    if (correction.turn.norm() < 2 * kMostTurnRad)
      correction = fit_misalignment(rig_, match(left, right.pyramid, correction).matches, correction);
    const Camera& camera = rig_.cameras[kRight];
    if (correction.distance_px({}, camera) < kLeastCorrectionPx) correction = {};
    if (correction.distance_px({}, camera) < kMostTurnRad * camera.focal_px() &&
        correction.distance_px(applied_, camera) > kLeastCorrectionPx) {
      // A turn has four numbers to fit with, and can mimic a camera that turned between two frames.
      consider(0.85 * match(left, right.pyramid, correction).support,
               {RigFault::kMisaligned, correction, start.median_px});
    }
  }
  consider(match(right, left.pyramid, calibrated_).support, {RigFault::kSwapped});
  // That reverses the disparities too. Only what differs between the eyes, or is off centre, tells the two apart.
  if (!was_ever_sound_) consider(support_upside_down(frame) / kBetterShare, {RigFault::kUpsideDown});
  for (const RigFault lag : {RigFault::kRightLate, RigFault::kRightEarly}) {
    consider(support_for_lag(lag), {lag, {}, start.median_px});
  }
  if (best) return best;
  const double enough = kSoundShare * static_cast<double>(left.corners.size());
  if (as_it_is.support >= enough && as_it_is.median_px <= kTolerablePx) return Finding{};
  if (static_cast<double>(start.matches.size()) >= std::max(enough, 2.0 * kLeastMatches) &&
      start.median_px > 2 * kTolerablePx) {
    return Finding{RigFault::kMisaligned, {}, start.median_px};
  }
  return std::nullopt;
}

std::optional<RigCheck::Finding> RigCheck::judge(const StereoFrame& frame) {
  auto& [left, right] = eyes_;
  for (const std::size_t eye : {kLeft, kRight}) eyes_[eye].pyramid.build(frame.images[eye], 2);
  left.corners = find_corners(left.pyramid, kLeft);
  if (std::ssize(left.corners) < kLeastMatches) return std::nullopt;
  if (is_same_image(frame.images[kLeft], frame.images[kRight])) return Finding{RigFault::kSameImage};
  const Evidence as_it_is = match(left, right.pyramid, applied_);
  const double enough = std::max<double>(kSoundShare * static_cast<double>(left.corners.size()), kLeastMatches);
  const bool is_sharp = as_it_is.support >= enough && as_it_is.median_px <= kSharpPx;
  std::optional<Finding> finding = is_sharp ? Finding{} : explain(frame, as_it_is);
  if (finding && finding->fault == RigFault::kMisaligned && finding->error_px < slack_px_) return std::nullopt;
  // At rest, eyes that are a frame apart match too. Only motion can clear them.
  const bool is_lagging = fault_ == RigFault::kRightLate || fault_ == RigFault::kRightEarly;
  if (is_lagging && finding && finding->fault == RigFault::kNone &&
      (!before_ || as_it_is.support <= kClearlyMore * support_for_lag(fault_))) {
    return std::nullopt;
  }
  return finding;
}

double RigCheck::support(const StereoFrame& frame, const StereoRig& rig) {
  auto& [left, right] = eyes_;
  for (const std::size_t eye : {kLeft, kRight}) eyes_[eye].pyramid.build(frame.images[eye], 2);
  left.corners = find_corners(left.pyramid, kLeft);
  return is_same_image(frame.images[kLeft], frame.images[kRight]) ? 0 : match(left, right.pyramid, rig).support;
}

bool RigCheck::is_clearly_better(double support, double other) {
  return support > std::max<double>(kClearlyMore * other, kLeastMatches);
}

bool RigCheck::is_like(const Finding& finding, Misalignment correction) const {
  if (!finding.correction) return false;
  correction.turn.y() = finding.correction->turn.y();  // The yaw is too noisy to judge by.
  return finding.correction->distance_px(correction, rig_.cameras[kRight]) <= kTolerablePx;
}

void RigCheck::take(const Finding& finding) {
  if (!streak_.empty() && streak_.back().fault != finding.fault) streak_.clear();
  streak_.push_back(finding);
  if (finding.fault == RigFault::kNone) {
    fault_ = RigFault::kNone;
    was_ever_sound_ = true;
    last_sound_ = rig_;
    confirmed_ = applied_;
    return;
  }
  // A correction is used on trial until it is confirmed: at the start at once, and later when two frames agree on it.
  const Finding& earliest = streak_.front();
  if (finding.correction && (!was_ever_sound_ || (streak_.size() > 1 && is_like(earliest, *finding.correction)))) {
    if (applied_.is_zero()) error_px_ = finding.error_px;
    applied_ = *finding.correction;
  }
  if (std::ssize(streak_) < kFramesToConfirm * (was_ever_sound_ ? 2 : 1)) return;

  Misalignment mean;
  for (const Finding& earlier : streak_) {
    mean.turn += earlier.correction.value_or(Misalignment{}).turn / static_cast<double>(streak_.size());
    mean.shift_px += earlier.correction.value_or(Misalignment{}).shift_px / static_cast<double>(streak_.size());
  }
  const bool is_steady = std::ranges::all_of(streak_, [&](const Finding& earlier) { return is_like(earlier, mean); });
  error_px_ = finding.error_px;
  fault_ = is_steady ? RigFault::kNone : finding.fault;
  if (is_steady) confirmed_ = mean;
  applied_ = confirmed_;
  streak_.clear();
}

TimeNs RigCheck::examine(const StereoFrame& frame) {
  const std::optional<Finding> finding = judge(frame);
  if (finding) take(*finding);
  // A frame that says nothing is followed up once, as only the next can show that the eyes are a frame apart.
  const bool is_unsettled =
      finding ? finding->fault != RigFault::kNone && !streak_.empty() : !before_ || !streak_.empty();
  const bool has_corners = std::ssize(eyes_[kLeft].corners) >= kLeastMatches;
  if (is_unsettled && has_corners && ++unsettled_frames_ < 4 * kFramesToConfirm) {
    before_ = eyes_;
    return frame.time + 1;
  }
  before_.reset();
  streak_.clear();
  unsettled_frames_ = 0;
  applied_ = confirmed_;
  const bool is_undecided = !was_ever_sound_ && fault_ == RigFault::kNone;
  return frame.time + to_nanoseconds(period_s_ / (is_undecided ? 4 : 1));
}

TimeNs RigCheck::examine(const StereoFrame& frame, const StereoRig& rig, double slack_px,
                         std::optional<Misalignment>& seed) {
  rig_ = rig;
  slack_px_ = slack_px;
  const TimeNs next = examine(frame);
  seed = applied_.is_zero() ? std::nullopt : std::optional(applied_);
  applied_ = confirmed_ = {};
  return next;
}

}  // namespace cairn
