#include "drivers/cameras/firewire/iidc_camera.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <set>

namespace cairn {

std::vector<std::unique_ptr<IidcCamera>> find_cameras() {
  // The library would write to stderr, also from the capture thread, and at every retry.
  for (const dc1394log_t level : {DC1394_LOG_ERROR, DC1394_LOG_WARNING, DC1394_LOG_DEBUG}) {
    dc1394_log_register_handler(level, nullptr, nullptr);
  }
  // A new context each time: one that was made before /dev/fw* existed never sees FireWire.
  dc1394_t* const context = dc1394_new();
  if (context == nullptr) return {};
  const std::shared_ptr<dc1394_t> bus(context, dc1394_free);
  dc1394camera_list_t* list = nullptr;
  if (dc1394_camera_enumerate(context, &list) != DC1394_SUCCESS || list == nullptr) return {};
  std::set<std::uint64_t> guids;
  for (std::uint32_t i = 0; i < list->num; ++i) guids.insert(list->ids[i].guid);
  dc1394_camera_free_list(list);

  std::vector<std::unique_ptr<IidcCamera>> cameras;
  for (const std::uint64_t guid : guids) {
    if (dc1394camera_t* const handle = dc1394_camera_new(context, guid)) {
      cameras.push_back(std::make_unique<IidcCamera>(bus, handle));
    }
  }
  return cameras;
}

SensorFault no_camera_fault(const std::filesystem::path& device_folder) {
  std::set<std::filesystem::path> nodes;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(device_folder, error)) {
    const std::string name = entry.path().filename();
    if (name.starts_with("fw") && std::isdigit(static_cast<unsigned char>(name[2])) != 0) nodes.insert(entry.path());
  }
  if (nodes.empty()) {
    return {fmt::format("there is no FireWire bus (no {})", (device_folder / "fw*").string()),
            "check that the controller is fitted, and run 'sudo modprobe firewire-ohci'"};
  }
  // The controller has a node too, which only root may open.
  const auto is_usable = [](const std::filesystem::path& node) { return access(node.c_str(), R_OK | W_OK) == 0; };
  if (nodes.size() > 1 && std::ranges::none_of(nodes, is_usable)) {
    return {fmt::format("there is no permission to open {}", nodes.rbegin()->string()),
            "add this user to the group 'video' and log in again"};
  }
  return {"there is no camera on the FireWire bus", "check its cable and its power"};
}

std::string guid_text(std::uint64_t guid) { return fmt::format("{:016x}", guid); }

}  // namespace cairn
