#pragma once

#include <vector>

#include "core/vision/feature_tracker.hpp"

namespace cairn {

/// Features from the frame's list, for feature-level simulation. It has the reach of the image tracker, so that
/// a bad guess loses a feature here too.
class ListedFeatureTracker final : public FeatureTracker {
 public:
  explicit ListedFeatureTracker(std::size_t slots);

  void begin(const StereoFrame& frame) override { listed_ = frame.features; }
  void keep(std::size_t /*eye*/) override {}
  std::optional<Sighting> follow(std::size_t slot, std::size_t eye, const Pixel& last_px, const Sighting& guess,
                                 float doubt_px) override;
  std::optional<Sighting> find(std::size_t slot, std::size_t eye, const Sighting& guess) override;
  std::span<const Pixel> detect(std::size_t eye, std::span<const Pixel> taken, int features) override;
  int count_clear_features(std::size_t eye, int features) override {
    return static_cast<int>(detect(eye, {}, features).size());
  }
  std::optional<Sighting> start(std::size_t slot, std::size_t eye, const Pixel& pixel) override;
  [[nodiscard]] std::int64_t listed_id(std::size_t slot) const override { return ids_[slot]; }

 private:
  [[nodiscard]] std::optional<Sighting> look_up(std::size_t slot, std::size_t eye, const Sighting& guess,
                                                float reach_px) const;

  std::span<const ListedFeature> listed_;
  std::vector<std::int64_t> ids_;  ///< For each slot.
  std::vector<Pixel> offered_;
};

}  // namespace cairn
