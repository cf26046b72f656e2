#pragma once

#include "daemon/pipeline/channels.hpp"
#include "daemon/robot/camera_handover.hpp"
#include "daemon/robot/robot_setup.hpp"
#include "drivers/cameras/firewire/auto_exposure.hpp"
#include "drivers/cameras/firewire/eye_order.hpp"

namespace cairn::stage {

/// Does all that may block on the head: starts it, sets its exposure, and opens it again whenever it is lost.
/// It must outlive the capture stage's last step.
class CameraKeeper {
 public:
  CameraKeeper(Channels& channels, CameraHandover& handover, ReadyHead ready, const CameraOptions& options);

  Instant step();

 private:
  void open();
  void expose();
  void study_probe();
  void note_fault(const std::string& fault);
  void send_report();

  Channels& channels_;
  CameraHandover& handover_;
  CameraOptions options_;  ///< With the GUIDs of the first head, since another would need another calibration.
  VideoMode mode_;
  StereoRig rig_;
  std::unique_ptr<FirewireHead> head_;
  bool is_started_ = false;
  bool has_streamed_ = false;
  AutoExposure auto_exposure_;
  Exposure asked_;
  EyeOrder eye_order_ = EyeOrder::kUnknown;
  CameraReport report_;
  Instant lost_at_;
  Instant next_;  ///< Of the next try, or the next probe.
  Instant next_eye_check_;
};

}  // namespace cairn::stage
