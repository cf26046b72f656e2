#include "drivers/cameras/cameras.hpp"

#include "drivers/cameras/firewire/firewire_camera.hpp"

namespace cairn {

const std::map<std::string, OpenCamera*>& camera_drivers() {
  static const std::map<std::string, OpenCamera*> drivers{
      {"firewire", open_firewire_camera},
  };
  return drivers;
}

}  // namespace cairn
