#include "tests/stand_in/stand_in_bus.hpp"

#include <fmt/format.h>

#include <iterator>

#include "drivers/calibration/formats.hpp"

namespace cairn {
namespace {

std::string svs_text(const StereoRig& rig) {
  const Pose T_right_left = rig.T_left_right().inverse();
  const Vector3 t = 1000 * T_right_left.translation;
  const Eigen::AngleAxisd turn(T_right_left.rotation);
  const Vector3 r = turn.angle() * turn.axis();
  std::string text = fmt::format(
      "# SVS Engine v 4.0 Stereo Camera Parameter File\r\n[external]\r\nTx {} \r\nTy {} \r\nTz {} \r\nRx {} \r\nRy {} "
      "\r\nRz {} \r\n",
      t.x(), t.y(), t.z(), r.x(), r.y(), r.z());
  for (const std::size_t eye : {kLeft, kRight}) {
    const CameraIntrinsics& lens = rig.cameras[eye].intrinsics();
    const double binned = lens.width / 320.0;
    const auto& k = lens.coefficients;
    text += fmt::format(
        "[{} camera]\npwidth 320\npheight 240\nCx {}\nCy {}\nf {}\nfy {}\nkappa1 {}\nkappa2 {}\nkappa3 {}\ntau1 {}\n"
        "tau2 {}\n",
        eye == kLeft ? "left" : "right", (lens.cx - (binned - 1) / 2) / binned, (lens.cy - (binned - 1) / 2) / binned,
        lens.fx / binned, lens.fy / binned, k[0], k[1], k[4], k[2], k[3]);
  }
  return text;
}

}  // namespace

StandInBus::StandInBus(FrameSource& source, int width)
    : rig_(source.description().rig), period_(to_nanoseconds(1 / source.description().frame_rate_hz)) {
  StereoFrame frame(rig_.cameras[kLeft].width(), rig_.cameras[kLeft].height());
  const int margin = (frame.images[kLeft].width() - width) / 2;
  std::ofstream file(folder() / "frames.raw", std::ios::binary);
  while (source.read(frame)) {
    times_.push_back(frame.time);
    for (const Image& image : frame.images) {
      for (int y = 0; y < image.height(); ++y) file.write(reinterpret_cast<const char*>(image.row(y) + margin), width);
    }
  }
  if (times_.size() > 1) period_ = (times_.back() - times_.front()) / (std::ssize(times_) - 1);
  for (const std::size_t eye : {kLeft, kRight}) {
    CameraIntrinsics lens = rig_.cameras[eye].intrinsics();
    lens.width = width;
    lens.cx -= margin;
    rig_.cameras[eye] = Camera(lens);
    std::ofstream(calibration_files()[eye]) << format_euroc_camera(lens, rig_.T_body_camera[eye], 30);
  }
}

void StandInBus::plug_in(const std::string& kind, const std::vector<std::string>& lines) {
  holds_calibration_ = kind == "videre" || kind == "stoc";
  is_v4l2_ = kind.starts_with("v4l2");
  if (holds_calibration_) folder_.write("calibration.txt", svs_text(rig_));
  folder_.write("log.txt", "");
  folder_.write("bus.txt", fmt::format("{0}\nwidth {1}\nheight {2}\nperiod_ns {3}\nstored {4}\nframes {4}\n{5}\n", kind,
                                       rig_.cameras[kLeft].width(), rig_.cameras[kLeft].height(), period_,
                                       times_.size(), fmt::join(lines, "\n")));
}

std::vector<std::filesystem::path> StandInBus::calibration_files() const {
  return {folder() / "left.yaml", folder() / "right.yaml"};
}

std::vector<std::string> StandInBus::wrap(std::vector<std::string> command) const {
  command.insert(command.begin(), {"env", "LD_PRELOAD=" CAIRN_STAND_IN_LIBRARY, "CAIRN_STAND_IN=" + folder().string()});
  if (is_v4l2_) command.insert(command.end(), {"--set", "source=v4l2"});
  if (holds_calibration_) return command;
  for (const std::filesystem::path& file : calibration_files()) command.insert(command.end(), {"--calib", file});
  return command;
}

std::vector<std::vector<TimeNs>> StandInBus::logged(const std::string& word) const {
  std::vector<std::vector<TimeNs>> rows;
  std::istringstream lines(log());
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    if (std::string first; words >> first && first == word) {
      rows.emplace_back(std::istream_iterator<TimeNs>(words), std::istream_iterator<TimeNs>());
    }
  }
  return rows;
}

}  // namespace cairn
