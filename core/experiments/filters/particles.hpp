#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <random>
#include <vector>

#include "core/geometry/uncertain_pose.hpp"

// What the particle filters share. A particle has a `pose` and a `log_weight`.

namespace cairn {

template <typename Particle>
const Particle& likeliest(const std::vector<Particle>& particles) {
  return *std::ranges::max_element(particles, {}, &Particle::log_weight);
}

/// They sum to one.
template <typename Particle>
std::vector<double> weights_of(const std::vector<Particle>& particles) {
  const double most = likeliest(particles).log_weight;
  std::vector<double> weights;
  weights.reserve(particles.size());
  double total = 0;
  for (const Particle& particle : particles) total += weights.emplace_back(std::exp(particle.log_weight - most));
  for (double& weight : weights) weight /= total;
  return weights;
}

template <typename Particle>
Pose mean_pose(const std::vector<Particle>& particles) {
  const std::vector<double> weights = weights_of(particles);
  const Pose& centre = likeliest(particles).pose;
  Vector6 offset = Vector6::Zero();
  for (std::size_t index = 0; index < particles.size(); ++index)
    offset += weights[index] * pose_error(particles[index].pose, centre);
  return perturbed(centre, offset);
}

/// Systematic resampling, once the weight lies on fewer than half of the particles.
template <typename Particle>
void resample(std::vector<Particle>& particles, std::minstd_rand& random) {
  const std::vector<double> weights = weights_of(particles);
  const auto count = static_cast<double>(particles.size());
  double squares = 0;
  for (const double weight : weights) squares += weight * weight;
  if (1 / squares >= count / 2) return;
  std::vector<Particle> drawn;
  drawn.reserve(particles.size());
  double ahead = std::uniform_real_distribution<double>()(random);
  for (std::size_t index = 0; index < particles.size(); ++index) {
    for (ahead -= weights[index] * count; ahead < 0 && drawn.size() < particles.size(); ahead += 1) {
      drawn.push_back(particles[index]);
      drawn.back().log_weight = 0;
    }
  }
  drawn.resize(particles.size(), drawn.back());  // Rounding may leave one out.
  particles = std::move(drawn);
}

/// A draw from the Gaussian with this information matrix and a mean of zero.
inline Vector6 draw_error(const Matrix6& information, std::minstd_rand& random) {
  std::normal_distribution<double> normal;
  Vector6 unit;
  for (double& entry : unit) entry = normal(random);
  return information.llt().matrixU().solve(unit);
}

}  // namespace cairn
