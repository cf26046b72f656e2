#include "drivers/simulator/listed_feature_tracker.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "core/vision/feature_tracker.hpp"

namespace cairn {
namespace {

constexpr float kFollowReachPx = 48;
constexpr float kFindReachPx = 10;  ///< Wider than a patch's, as listed features may be far noisier.
constexpr float kSpacingPx = 6;

Pixel pixel_of(const ListedFeature& feature, std::size_t eye) { return Pixel(feature.pixels[eye].data()); }

/// It has the reach of the image tracker, so that a bad guess loses a feature here too.
class ListedFeatureTracker final : public FeatureTracker {
 public:
  explicit ListedFeatureTracker(std::size_t slots);

  void begin(const StereoFrame& frame) override { listed_ = frame.features; }
  void keep(std::size_t /*eye*/) override {}
  std::optional<Sighting> follow(std::size_t slot, std::size_t eye, const Pixel& last_px, const Sighting& guess,
                                 float radius_px) override;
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

ListedFeatureTracker::ListedFeatureTracker(std::size_t slots) : ids_(slots) { offered_.reserve(slots); }

std::optional<Sighting> ListedFeatureTracker::look_up(std::size_t slot, std::size_t eye, const Sighting& guess,
                                                      float reach_px) const {
  const auto feature = std::ranges::lower_bound(listed_, ids_[slot], {}, &ListedFeature::id);
  if (feature == listed_.end() || feature->id != ids_[slot] || !feature->is_seen[eye]) return std::nullopt;
  if (!((pixel_of(*feature, eye) - guess.pixel).norm() <= reach_px)) return std::nullopt;
  return Sighting{.pixel = pixel_of(*feature, eye)};
}

std::optional<Sighting> ListedFeatureTracker::follow(std::size_t slot, std::size_t eye, const Pixel& /*last_px*/,
                                                     const Sighting& guess, float /*radius_px*/) {
  return look_up(slot, eye, guess, kFollowReachPx);
}

std::optional<Sighting> ListedFeatureTracker::find(std::size_t slot, std::size_t eye, const Sighting& guess) {
  return look_up(slot, eye, guess, kFindReachPx);
}

std::span<const Pixel> ListedFeatureTracker::detect(std::size_t eye, std::span<const Pixel> taken, int /*features*/) {
  offered_.clear();
  for (const ListedFeature& feature : listed_) {
    if (!feature.is_seen[eye] || offered_.size() == offered_.capacity()) continue;
    const Pixel pixel = pixel_of(feature, eye);
    const auto is_near = [&](const Pixel& other) { return (other - pixel).squaredNorm() < kSpacingPx * kSpacingPx; };
    if (std::ranges::none_of(taken, is_near)) offered_.push_back(pixel);
  }
  return offered_;
}

std::optional<Sighting> ListedFeatureTracker::start(std::size_t slot, std::size_t eye, const Pixel& pixel) {
  const auto feature = std::ranges::find_if(
      listed_, [&](const ListedFeature& listed) { return listed.is_seen[eye] && pixel_of(listed, eye) == pixel; });
  if (feature == listed_.end()) return std::nullopt;
  ids_[slot] = feature->id;
  return look_up(slot, 1 - eye, {}, std::numeric_limits<float>::max());
}

}  // namespace

FrontEnd listed_features() {
  const auto make = [](std::size_t slots) -> std::unique_ptr<FeatureTracker> {
    return std::make_unique<ListedFeatureTracker>(slots);
  };
  return {.make_tracker = make, .has_images = false};
}

}  // namespace cairn
