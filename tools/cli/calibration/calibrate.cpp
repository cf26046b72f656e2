#include <fmt/core.h>

#include <algorithm>
#include <memory>

#include "daemon/config/config_flags.hpp"
#include "daemon/mission/output_file.hpp"
#include "daemon/program/log.hpp"
#include "drivers/calibration/calibration.hpp"
#include "drivers/calibration/formats.hpp"
#include "drivers/cameras/cameras.hpp"
#include "tools/cli/calibration/board_views.hpp"
#include "tools/cli/calibration/sides.hpp"
#include "tools/cli/subcommands.hpp"

namespace cairn {
namespace {

constexpr std::size_t kLeastViews = 5;
constexpr double kWorstErrorPx = 2;

struct CalibrateOptions {
  std::filesystem::path images;
  std::filesystem::path out;
  std::string board;
  double square_mm = 0;
  std::string model = "radtan";
  std::uint64_t live_views = 25;
  ConfigFlags config;
};

Chessboard board_of(const CalibrateOptions& options) {
  const auto [columns, rows] =
      parse_sides(options.board, "--board", 3, 100, "count the inner corners, as in 8x6 for a board of 9 by 7 squares");
  if (!(options.square_mm >= 1 && options.square_mm <= 1000)) {
    throw InputError("--square-mm", fmt::format("{} is not from 1 to 1000", options.square_mm),
                     "give a square's side in millimetres");
  }
  return {columns, rows, options.square_mm / 1000};
}

/// Leaves out, one at a time, a view that fits far worse than the rest: the board moved, or a corner is wrong.
BoardCalibration fit(Views& views, const Chessboard& board, const CalibrateOptions& options) {
  std::string model = options.model;
  while (true) {
    BoardCalibration result;
    try {
      result = calibrate_from_board(views.boards, board, views.shape.width, views.shape.height, model);
    } catch (const std::runtime_error& error) {
      throw InputError(options.images, fmt::format("the calibration failed ({})", error.what()),
                       "add views with the board tilted");
    }
    if (std::ranges::any_of(result.pair.lenses, has_pole)) {
      log_warning(
          "the rational model has a pole inside the image, as these views do not determine so many terms; radtan is "
          "fitted instead");
      model = "radtan";
      continue;
    }
    std::vector<double> sorted = result.view_errors_px;
    std::ranges::sort(sorted);
    if (sorted.size() == kLeastViews || sorted.back() < std::max(3 * sorted[sorted.size() / 2], 0.5)) return result;
    const auto worst = std::ranges::max_element(result.view_errors_px) - result.view_errors_px.begin();
    log_warning(fmt::format("{} is left out, as it is {:.1f} px off", views.names[worst], sorted.back()));
    views.boards.erase(views.boards.begin() + worst);
    views.names.erase(views.names.begin() + worst);
  }
}

void calibrate(const CalibrateOptions& options) {
  const Chessboard board = board_of(options);
  Config config = options.config.load();
  config.source = options.images;
  if (options.live_views < kLeastViews || options.live_views > kMostViews)
    throw InputError("--views", "it is out of range", "give 5 to 60");
  Views views = camera_drivers().contains(config.source)
                    ? collect_views(config, board, static_cast<std::size_t>(options.live_views))
                    : find_views(options.images, board);
  if (views.boards.size() < kLeastViews) {
    throw InputError(
        options.images,
        fmt::format("a board of {}x{} inner corners is in both eyes of only {} of {} pairs, and {} are needed",
                    board.columns, board.rows, views.boards.size(), views.tried, kLeastViews),
        "count the corners where four squares meet, and keep the whole board in view");
  }
  const BoardCalibration result = fit(views, board, options);
  if (!(result.error_px < kWorstErrorPx)) {
    throw InputError(options.images, fmt::format("the calibration failed: corners are {:.1f} px off", result.error_px),
                     "hold the board still, check that the images pair up, or try --model fisheye");
  }
  const Calibration rig("Cairn", options.images, result.pair);
  check_plausible(rig, 1);
  write_or_throw(options.out, format_cairn_rig(rig));

  const auto worst = std::ranges::max_element(result.view_errors_px) - result.view_errors_px.begin();
  print("views      {} of {} pairs, tilted up to {:.0f} deg from each other\n", views.boards.size(), views.tried,
        degrees(result.widest_tilt_rad));
  print("error      {:.3f} px rms; at worst {:.3f}, in {}\n", result.error_px, result.view_errors_px[worst],
        views.names[worst]);
  print("baseline   {:.2f} mm\n", 1000 * rig.T_left_right().translation.norm());
  print("focal      left {:.1f} px{}, right {:.1f} px\n", rig.lenses[kLeft].fx,
        result.focal_sigma_px > 0 ? fmt::format(" (sigma {:.1f})", result.focal_sigma_px) : "", rig.lenses[kRight].fx);
  const double coverage = print_coverage(views);
  if (coverage < 0.75) print("advice     add views in the parts marked '.', where the lens model is a guess\n");
  if (result.widest_tilt_rad < radians(30))
    print("advice     tilt the board more, as only that fixes the focal length\n");
  if (result.error_px > 0.5) print("advice     the error is high: use a flat board, held still in good light\n");
  print("rig        {}\n", options.out.string());
}

}  // namespace

Command calibrate_command() {
  const auto options = std::make_shared<CalibrateOptions>();
  Command command{
      .name = "calibrate",
      .summary = "Make a rig's calibration from stereo pairs of a chessboard",
      .examples = {"cairn calibrate boards --board 8x6 --square-mm 30 --out rig.yaml",
                   "cairn calibrate v4l2 --config robot.yaml --board 8x6 --square-mm 30 --out rig.yaml"},
      .flags = {{"RECORDING", &options->images, "DIR|v4l2|firewire",
                 "Pairs in any layout, such as left01.jpg and right01.jpg; or a live camera", true},
                {"--board", &options->board, "COLUMNSxROWS", "The board's inner corners", true},
                {"--square-mm", &options->square_mm, "MM", "The side of one square", true},
                {"--out", &options->out, "FILE", "The rig file to write", true},
                {"--model", &options->model, "NAME", "The lens model", false, {"radtan", "rational", "fisheye"}},
                {"--views", &options->live_views, "N", "How many to take from a live camera (default: 25)"}},
      .run = [options] { calibrate(*options); }};
  for (const Flag& flag : options->config.estimation_flags()) {
    if (flag.name == "--config" || flag.name == "--set") command.flags.push_back(flag);
  }
  return command;
}

}  // namespace cairn
