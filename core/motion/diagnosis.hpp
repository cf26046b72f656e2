#pragma once

#include "core/motion/sensor_health.hpp"
#include "core/motion/sensor_trust.hpp"

namespace cairn {

/// Puts into words what `trust` has found: sets the states of the sensors that are out, and replaces the cameras'
/// advice and adds to that of the others. Does not allocate.
void diagnose(const SensorTrust& trust, const RawSamples& raw, TimeNs now, SensorReport& report);

}  // namespace cairn
