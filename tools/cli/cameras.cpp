#include <fmt/core.h>

#include "drivers/cameras/firewire/iidc_camera.hpp"
#include "drivers/cameras/v4l2/v4l2_camera.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

template <typename Camera>
void print_modes(const Camera& camera) {
  print("{}\n", camera.name());
  for (const auto& mode : camera.modes()) print("  {}\n", mode.text());
}

void suggest_v4l2(std::span<const std::unique_ptr<V4l2Device>> devices) {
  const std::vector<HeadMode> modes = stereo_modes(devices, {}, {});
  if (modes.empty()) return;
  const bool is_pair = devices.size() == 2;
  std::string names = stable_name(devices[0]->path(), is_pair);
  if (is_pair) names += ", " + stable_name(devices[1]->path(), is_pair).string();
  print(
      "\n# For the config file{}:\nsource: v4l2\ncamera:\n  devices: [{}]\n  width: {}\n  format: {}\n  rate_hz: "
      "{:.4g}\n\n",
      is_pair ? ", if the first of these two is the left" : "", names, modes[0].eye_width(),
      modes[0].mode.format_name(), modes[0].rate_hz);
}

void list_v4l2() {
  V4l2Devices singles;
  for (auto& device : find_v4l2_devices()) {
    print_modes(*device);
    suggest_v4l2({&device, 1});
    if (stereo_modes({&device, 1}, {}, {}).empty()) singles.push_back(std::move(device));
  }
  std::ranges::stable_sort(singles, {}, &V4l2Device::model);
  for (std::size_t at = 1; at < singles.size(); ++at) {
    const V4l2Device& before = *singles[at - 1];
    if (singles[at]->model() == before.model() && singles[at]->port() != before.port())
      suggest_v4l2({&singles[at++ - 1], 2});
  }
}

void list_firewire() {
  const auto cameras = find_cameras();
  if (cameras.empty()) throw no_camera_fault();
  const auto suggest = [](const std::string& guids) {
    print("\n# For the config file:\nsource: firewire\ncamera:\n  guids: [{}]\n\n", guids);
  };
  std::vector<std::string> singles;
  for (const auto& camera : cameras) {
    print_modes(*camera);
    if (is_videre_head(*camera) || is_bumblebee(*camera)) {
      suggest(guid_text(camera->guid()));
    } else {
      singles.push_back(guid_text(camera->guid()));
    }
  }
  if (singles.size() == 2) suggest(singles[0] + ", " + singles[1]);
}

void list_all() {
  std::vector<std::string> faults;
  for (const auto list : {list_v4l2, list_firewire}) {
    try {
      list();
    } catch (const SensorFault& fault) {
      faults.emplace_back(fault.what());
    }
  }
  if (faults.size() == 2) throw std::runtime_error(fmt::format("{}. Also, {}", faults[0], faults[1]));
}

}  // namespace

Command cameras_command() {
  return {.name = "cameras",
          .summary = "List the USB and FireWire cameras, each head with a config that fits",
          .examples = {"cairn cameras"},
          .run = list_all};
}

}  // namespace cairn
