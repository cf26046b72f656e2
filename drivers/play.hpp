#pragma once

#include <algorithm>
#include <span>

#include "core/slam/slam.hpp"
#include "drivers/frame_source.hpp"

namespace cairn {

/// The default options for a source, with all its sensors.
inline SlamOptions options_for(const SourceDescription& source) {
  SlamOptions options;
  options.estimator.masks = source.masks;
  options.estimator.imu = source.imu;
  options.estimator.wheels = source.wheels;
  options.estimator.rig_prior = source.rig_prior;
  options.estimator.front_end = source.front_end;
  // A black box holds the blind steps of its run, and the images as they were corrected.
  options.frame_rate_hz = source.is_verbatim ? 0 : source.frame_rate_hz;
  options.checks_rig = !source.is_verbatim;
  return options;
}

/// Gives each of `slams` the frame that was last read from `source`, after the samples that go with it.
inline void play_frame(FrameSource& source, const StereoFrame& frame, std::span<Slam* const> slams) {
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
  TimeNs lead = 0;
  for (const Slam* slam : slams) lead = std::max(lead, slam->sample_lead());
  source.read_samples(frame.time + lead, imu, wheels);
  for (Slam* slam : slams) {
    for (const ImuSample& sample : imu) slam->add(sample);
    for (const WheelSample& sample : wheels) slam->add(sample);
    source.was_blind() ? slam->track_blind(frame.time) : slam->track(frame);
  }
}

}  // namespace cairn
