#pragma once

#include "core/vision/image.hpp"

namespace cairn {

/// The front end of a feature-level simulation: it reads the frame's list, and no image.
FrontEnd listed_features();

}  // namespace cairn
