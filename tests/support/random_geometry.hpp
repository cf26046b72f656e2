#pragma once

#include <random>

#include "core/geometry/pose.hpp"

namespace cairn {

/// Seeded random numbers, vectors and poses.
class RandomGeometry {
 public:
  explicit RandomGeometry(unsigned seed) : engine_(seed) {}

  double uniform(double low, double high) { return std::uniform_real_distribution<double>(low, high)(engine_); }
  double normal(double sigma) { return sigma * std::normal_distribution<double>()(engine_); }
  Vector3 vector(double sigma) { return {normal(sigma), normal(sigma), normal(sigma)}; }
  Pose pose(double sigma_m, double sigma_rad) { return {rotation_exp(vector(sigma_rad)), vector(sigma_m)}; }

 private:
  std::mt19937 engine_;
};

}  // namespace cairn
