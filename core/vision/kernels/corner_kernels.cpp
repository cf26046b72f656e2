#include "core/vision/kernels/image_kernels.hpp"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vision/kernels/corner_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "core/vision/kernels/load_pixels-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {

using Floats = hn::CappedTag<float, 16>;
using Vector = hn::Vec<Floats>;

constexpr int kReach = kCornerWindow / 2;
constexpr std::ptrdiff_t kPitch = kMaxCornerTile + 16;

/// Products of gradients, summed down the columns. They are whole numbers below 2^24, so the sums are exact.
using Plane = std::array<float, kPitch*(kMaxCornerTile + kCornerWindow)>;

HWY_INLINE Vector accumulate(Vector sum, Vector a, Vector b, float* to) {
  const Vector total = hn::MulAdd(a, b, sum);
  hn::Store(total, Floats(), to);
  return total;
}

/// Replaces the column sums of a row by their sums across a window, which the next call to the right does not read.
HWY_INLINE Vector sum_across(float* left) {
  Vector sum = hn::Load(Floats(), left);
  HWY_UNROLL(4)
  for (int i = 1; i < kCornerWindow; ++i) sum = hn::Add(sum, hn::LoadU(Floats(), left + i));
  hn::Store(sum, Floats(), left);
  return sum;
}

/// The rows above the window's last have been summed across.
HWY_INLINE Vector window_sum(float* top_left) {
  return hn::Sub(sum_across(top_left + kCornerWindow * kPitch), hn::Load(Floats(), top_left));
}

Corner strongest(const Image& image, const Image& allowed, const Tile& tile) {
  const Floats d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const std::ptrdiff_t stride = image.stride();
  alignas(64) Plane xx;
  alignas(64) Plane xy;
  alignas(64) Plane yy;
  for (int x = 0; x < (tile.width + lanes - 1) / lanes * lanes + 2 * kReach; x += lanes) {
    const Vector zero = hn::Zero(d);
    Vector sum_xx = accumulate(zero, zero, zero, xx.data() + x);
    Vector sum_xy = accumulate(zero, zero, zero, xy.data() + x);
    Vector sum_yy = accumulate(zero, zero, zero, yy.data() + x);
    const std::uint8_t* at = image.row(tile.y - kReach) + tile.x - kReach + x;
    for (int y = 1; y <= tile.height + 2 * kReach; ++y, at += stride) {
      const Vector gx = hn::Sub(load_pixels(d, at + 1), load_pixels(d, at - 1));
      const Vector gy = hn::Sub(load_pixels(d, at + stride), load_pixels(d, at - stride));
      sum_xx = accumulate(sum_xx, gx, gx, xx.data() + y * kPitch + x);
      sum_xy = accumulate(sum_xy, gx, gy, xy.data() + y * kPitch + x);
      sum_yy = accumulate(sum_yy, gy, gy, yy.data() + y * kPitch + x);
    }
  }

  Corner best;
  for (int x = 0; x < tile.width; x += lanes) {
    Vector column_best = hn::Zero(d);
    Vector column_row = hn::Zero(d);
    for (int y = 1; y < kCornerWindow; ++y) {
      for (Plane* plane : {&xx, &xy, &yy}) sum_across(plane->data() + y * kPitch + x);
    }
    for (int y = 0; y < tile.height; ++y) {
      const Vector a = window_sum(xx.data() + y * kPitch + x);
      const Vector b = window_sum(xy.data() + y * kPitch + x);
      const Vector c = window_sum(yy.data() + y * kPitch + x);
      const Vector spread = hn::Sqrt(hn::MulAdd(hn::Sub(a, c), hn::Sub(a, c), hn::Mul(hn::Add(b, b), hn::Add(b, b))));
      const Vector score = hn::Sub(hn::Add(a, c), spread);
      const auto is_allowed = hn::Gt(load_pixels(d, allowed.row(tile.y + y) + tile.x + x), hn::Zero(d));
      const auto better = hn::And(is_allowed, hn::Gt(score, column_best));
      column_best = hn::IfThenElse(better, score, column_best);
      column_row = hn::IfThenElse(better, hn::Set(d, static_cast<float>(y)), column_row);
    }
    alignas(64) std::array<float, 16> scores;
    alignas(64) std::array<float, 16> rows;
    hn::Store(column_best, d, scores.data());
    hn::Store(column_row, d, rows.data());
    for (int lane = 0; lane < lanes && x + lane < tile.width; ++lane) {
      if (scores[lane] > best.score) best = {tile.x + x + lane, tile.y + static_cast<int>(rows[lane]), scores[lane]};
    }
  }
  best.score /= 2 * 4 * kCornerWindow * kCornerWindow;  // The eigenvalue was doubled, and so was each gradient.
  return best;
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {

HWY_EXPORT(strongest);

Corner strongest_corner(const Image& image, const Image& allowed, const Tile& tile) {
  return HWY_DYNAMIC_DISPATCH(strongest)(image, allowed, tile);
}

}  // namespace cairn
#endif
