#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

// The loops of the dense map that read pixels from scattered places. Each takes a row, whose `width` is a multiple of
// `kKernelLanes`.

namespace cairn {

constexpr int kKernelLanes = 8;

/// A tap has the offset of a pixel in its high bits, then how far to go right of it, then how far down.
constexpr unsigned kTapBits = 6;
constexpr std::ptrdiff_t kMostTapOffset = std::ptrdiff_t{1} << (32 - 2 * kTapBits);

/// Bilinear. The width is a multiple of eight times `kKernelLanes`.
void remap_row(const std::uint8_t* source, std::ptrdiff_t stride, const std::uint32_t* taps, int width,
               std::uint8_t* out);

/// Of the left image (l), the right image where it should match (r), and their mean gradient along the row (g).
enum Product { kLl, kRr, kLr, kGg, kGl, kGr, kPixels, kProducts };

constexpr int kDetailBorder = 2 * kKernelLanes + 8;

/// Sums each `Product` over the squares of 2x2 pixels in two rows of a pair, `stride` apart. Those rows have a border
/// of `kDetailBorder`. A square that has no disparity, or no match inside the image, gets zeros. Product k goes to
/// `products + k * product_stride`.
void multiply_squares(const std::int16_t* left, const std::int16_t* right, std::ptrdiff_t stride,
                      const float* disparities, int width, float* products, std::ptrdiff_t product_stride);

using Float3 = std::array<float, 3>;

struct KernelCamera {
  float focal_px = 1;
  float centre_x = 0;
  float centre_y = 0;
  int width = 0;
  int height = 0;
};

/// The rays of a row of pixels at unit depth, and where they start, in another frame.
struct RowRays {
  Float3 origin{};
  Float3 first{};
  Float3 step{};
};

/// One row of `fuse_depth`. A `DepthPixel` is passed as three words.
void fuse_depth_row(const float* earlier, const KernelCamera& camera, const RowRays& rays, float* pixels);

/// A voxel within this many cells of the camera has a key, with a byte for each axis that counts from here.
constexpr int kKeyOrigin = 128;

struct RowPoints {
  std::array<float*, 3> position{};
  float* weight = nullptr;
  std::int32_t* key = nullptr;  ///< Negative where there is no point.
};

/// The points of a row of `DepthPixel`s, in cells, each weighted by the share of a voxel's face that it covers and by
/// how likely it is to be in the right voxel. The origin is within the voxel (0, 0, 0).
void place_depth_row(const float* pixels, const KernelCamera& camera, const RowRays& rays, float cell_m,
                     float reach_cells, const RowPoints& points);

/// Image k of a clearance is for voxels that are up to 2^(k + 1) of its pixels wide.
constexpr int kClearanceLevels = 4;

/// Adds `miss_evidence` to each of a block's 8x8x8 voxels that lies wholly before the `clearance`, down to `least`.
/// That is in cells, and is negated where one view alone gives it. `first` and `steps` give the voxels' centres in the
/// camera's frame. Returns whether there was any.
bool carve_block(const float* clearance, const KernelCamera& camera, const Float3& first,
                 const std::array<Float3, 3>& steps, int miss_evidence, int least, std::int8_t* evidence);

}  // namespace cairn
