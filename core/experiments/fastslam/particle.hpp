#pragma once

#include <array>
#include <memory>
#include <random>

#include "core/experiments/filters/stereo_point.hpp"

namespace cairn {

/// A growing array whose copies share all that they have not changed since (Montemerlo's tree of landmarks). A copy
/// costs one pointer, and a change copies only the path to its leaf.
template <typename Value>
class SharedArray {
 public:
  /// Of an index that has been written.
  const Value& operator[](std::size_t index) const {
    const void* node = root_.get();
    for (unsigned level = levels_; level > 0; --level)
      node = (*static_cast<const Branch*>(node))[digit(index, level)].get();
    return (*static_cast<const Leaf*>(node))[digit(index, 0)];
  }

  void set(std::size_t index, const Value& value) {
    for (; index >> (kBits * (levels_ + 1)) != 0; ++levels_) root_ = std::make_shared<Branch>(Branch{root_});
    std::shared_ptr<void>* node = &root_;
    for (unsigned level = levels_; level > 0; --level) node = &own<Branch>(*node)[digit(index, level)];
    own<Leaf>(*node)[digit(index, 0)] = value;
  }

 private:
  static constexpr unsigned kBits = 3;
  using Leaf = std::array<Value, 1U << kBits>;
  using Branch = std::array<std::shared_ptr<void>, 1U << kBits>;  ///< Of leaves at level 1, and of branches above.

  static std::size_t digit(std::size_t index, unsigned level) { return (index >> (kBits * level)) % (1U << kBits); }

  template <typename Node>
  static Node& own(std::shared_ptr<void>& node) {
    if (!node) node = std::make_shared<Node>();
    if (node.use_count() > 1) node = std::make_shared<Node>(*static_cast<const Node*>(node.get()));
    return *static_cast<Node*>(node.get());
  }

  std::shared_ptr<void> root_;
  unsigned levels_ = 0;
};

/// A landmark that is seen again.
struct Resighting {
  std::size_t landmark = 0;
  const RayObservation* observation = nullptr;
  bool is_evidence = false;  ///< It is older than the last step, so it knows what the motion estimate does not.
};

/// One hypothesis of the path, with a Gaussian for each landmark.
struct StereoParticle {
  Pose pose;
  double log_weight = 0;
  SharedArray<UncertainPoint> landmarks;

  /// One step of FastSLAM 2.0 (Wu (11) to (17)), by the unscented transform: draws the pose from the motion and the
  /// evidence together, weighs the particle, and updates the landmarks.
  void advance(const UncertainPose& T_before_after, std::span<const Resighting> sightings, std::minstd_rand& random);
};

}  // namespace cairn
