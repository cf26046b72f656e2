#include "drivers/cameras/cameras.hpp"

#include "drivers/cameras/firewire/firewire_camera.hpp"
#include "drivers/cameras/v4l2/v4l2_camera.hpp"

namespace cairn {

const std::map<std::string, OpenCamera*>& camera_drivers() {
  static const std::map<std::string, OpenCamera*> drivers{
      {"firewire", open_firewire_camera},
      {"v4l2", open_v4l2_camera},
  };
  return drivers;
}

}  // namespace cairn
