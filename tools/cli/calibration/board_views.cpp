#include "tools/cli/calibration/board_views.hpp"

#include "daemon/program/log.hpp"
#include "daemon/program/stop_request.hpp"
#include "daemon/program/terminal.hpp"
#include "drivers/cameras/v4l2/v4l2_camera.hpp"
#include "drivers/monotonic_time.hpp"
#include "drivers/recordings/frame_reader.hpp"
#include "drivers/text/decimal.hpp"
#include "tools/cli/progress_bar.hpp"

namespace cairn {
namespace {

constexpr int kCoverageColumns = 8;
constexpr int kCoverageRows = 6;

// As shares of the image's width: how far the board may move between two looks, and must from every earlier view.
constexpr double kMostTremor = 0.003;
constexpr double kLeastNovelty = 0.04;

/// Frames that waited while the last was searched are passed over.
constexpr TimeNs kOldestFrame = 200'000'000;

double mean_shift_px(const BoardView& a, const BoardView& b) {
  double sum = 0;
  for (std::size_t corner = 0; corner < a[kLeft].size(); ++corner) sum += (a[kLeft][corner] - b[kLeft][corner]).norm();
  return sum / static_cast<double>(a[kLeft].size());
}

/// A driver chooses its mode by the calibration, so it is given a rough one of the right size.
std::unique_ptr<LiveCamera> open_uncalibrated(const Config& config) {
  int width = config.camera.width == 0 ? 640 : config.camera.width;
  int height = width * 3 / 4;
  if (config.source == "v4l2") {
    const HeadMode mode = V4l2Choice(config.camera, {}).mode;
    width = mode.eye_width();
    height = mode.eye_height();
  }
  const CameraIntrinsics lens{width, height, 0.7 * width, 0.7 * width, width / 2.0, height / 2.0};
  return camera_drivers().at(config.source)(config.camera,
                                            Calibration("", "", {{lens, lens}, {.translation = {0.1, 0, 0}}}));
}

}  // namespace

Views find_views(const std::filesystem::path& images, const Chessboard& board) {
  FrameReader reader(index_recording(images, {.frame_rate_hz = 1}));
  const RecordingIndex& index = reader.index();
  if (index.eyes == RecordingIndex::Eyes::kOne) throw InputError(images, "it has only one camera", "record both eyes");
  for (const std::string& notice : index.notices) log_warning(notice);
  Views views{
      .boards = {}, .names = {}, .tried = std::min(index.pairs.size(), kMostViews), .shape = reader.survey().shape};
  StereoFrame frame(views.shape.width, views.shape.height);
  ProgressBar progress("finding the board", views.tried);
  for (std::size_t step = 0; step < views.tried; ++step, progress.advance()) {
    const std::size_t pair = step * index.pairs.size() / views.tried;
    const ListedImage& left = index.pairs[pair][kLeft];
    try {
      reader.read(pair, frame);
    } catch (const DamagedImage& damage) {
      log_warning(damage.what());
      continue;
    }
    if (std::optional<BoardView> view = find_board(frame, board)) {
      views.boards.push_back(std::move(*view));
      views.names.push_back(left.name.empty() ? format_seconds(left.time_ns) : left.name);
    }
  }
  return views;
}

double print_coverage(const Views& views) {
  std::array<std::string, 2> cells;
  for (const std::size_t eye : {kLeft, kRight}) {
    cells[eye].assign(std::size_t{kCoverageColumns} * kCoverageRows, '.');
    for (const BoardView& view : views.boards) {
      for (const Pixel& pixel : view[eye]) {
        const int column =
            std::clamp(static_cast<int>(pixel.x()) * kCoverageColumns / views.shape.width, 0, kCoverageColumns - 1);
        const int row =
            std::clamp(static_cast<int>(pixel.y()) * kCoverageRows / views.shape.height, 0, kCoverageRows - 1);
        cells[eye][row * kCoverageColumns + column] = '#';
      }
    }
  }
  const auto share = [&](std::size_t eye) {
    return static_cast<double>(std::ranges::count(cells[eye], '#')) / static_cast<double>(cells[eye].size());
  };
  print("coverage   left {:.0f}%, right {:.0f}%\n", 100 * share(kLeft), 100 * share(kRight));
  for (std::size_t at = 0; at < cells[kLeft].size(); at += kCoverageColumns) {
    print("           {}  {}\n", cells[kLeft].substr(at, kCoverageColumns), cells[kRight].substr(at, kCoverageColumns));
  }
  return std::min(share(kLeft), share(kRight));
}

Views collect_views(const Config& config, const Chessboard& board, std::size_t count) {
  const StopRequest& stop = stop_on_signals();
  const std::unique_ptr<LiveCamera> camera = open_uncalibrated(config);
  StereoFrame frame = camera->description().blank_frame(/*wants_colour=*/false);
  Views views{.boards = {}, .names = {}, .shape = {frame.images[kLeft].width(), frame.images[kLeft].height()}};
  log_info(camera->description().name +
           ": hold the board still in each part of the view, near and far, and tilted; Ctrl-C ends early");
  std::optional<BoardView> before;
  std::string fault;
  for (TimeNs next = 0; views.boards.size() < count && !stop.raised();) {
    const bool has_frame = camera->read(frame);
    if (!has_frame || monotonic_now() >= next) next = camera->maintain(has_frame ? &frame : nullptr);
    if (std::exchange(fault, camera->report().fault) != fault && !fault.empty()) log_warning(fault);
    if (!has_frame || monotonic_now() - frame.time > kOldestFrame) continue;
    const std::optional<BoardView> view = find_board(frame, board);
    const auto is_within = [&](const BoardView& other, double share) {
      return view && mean_shift_px(*view, other) < share * views.shape.width;
    };
    const bool is_still = before && is_within(*before, kMostTremor);
    before = view;
    if (!view || !is_still ||
        std::ranges::any_of(views.boards, [&](const BoardView& old) { return is_within(old, kLeastNovelty); }))
      continue;
    views.boards.push_back(*view);
    views.names.push_back(fmt::format("view {}", ++views.tried));
    print("view       {} of {}; the parts marked '.' are still to be covered\n", views.tried, count);
    print_coverage(views);
    std::fflush(stdout);
  }
  return views;
}

}  // namespace cairn
