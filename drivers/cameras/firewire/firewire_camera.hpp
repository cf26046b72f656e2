#pragma once

#include "drivers/cameras/cameras.hpp"

namespace cairn {

OpenCamera open_firewire_camera;

}  // namespace cairn
