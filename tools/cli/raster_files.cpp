#include "tools/cli/map_files.hpp"

#include <fmt/format.h>
#include <tiffio.h>
#include <yaml-cpp/emitter.h>

#include <array>

#include "daemon/mission/output_file.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;

/// Takes a pixel's column and row, counted from the image's corner, to x and y.
using Placement = Eigen::Matrix<double, 2, 3>;

/// Writes `row(y)` for each row: floats, or else red, green and blue bytes.
void write_geotiff(const fs::path& file, int width, int height, bool is_float, const Placement& placement,
                   bool is_on_earth, const TerrainMap& map, const std::function<void*(int)>& row) {
  constexpr ttag_t kPixelScale = 33550;
  constexpr ttag_t kTiePoint = 33922;
  constexpr ttag_t kTransformation = 34264;
  constexpr ttag_t kKeyDirectory = 34735;
  constexpr ttag_t kNoData = 42113;
  write_through_partial(file, [&](const fs::path& partial) {
    const std::unique_ptr<TIFF, decltype(&TIFFClose)> owner(TIFFOpen(partial.c_str(), "w"), TIFFClose);
    TIFF* const tiff = owner.get();
    if (tiff == nullptr) throw std::runtime_error("it cannot be opened");
    static std::array<char, 8> name{"GeoTIFF"};
    const auto field = [](ttag_t tag, TIFFDataType type) {
      return TIFFFieldInfo{tag, TIFF_VARIABLE, TIFF_VARIABLE, type, FIELD_CUSTOM, 1, type != TIFF_ASCII, name.data()};
    };
    static const std::array fields{field(kPixelScale, TIFF_DOUBLE), field(kTiePoint, TIFF_DOUBLE),
                                   field(kTransformation, TIFF_DOUBLE), field(kKeyDirectory, TIFF_SHORT),
                                   field(kNoData, TIFF_ASCII)};
    TIFFMergeFieldInfo(tiff, fields.data(), fields.size());
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, width);
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, height);
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, is_float ? 1 : 3);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, is_float ? 32 : 8);
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, is_float ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_UINT);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, is_float ? PHOTOMETRIC_MINISBLACK : PHOTOMETRIC_RGB);
    TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    TIFFSetField(tiff, TIFFTAG_COMPRESSION, COMPRESSION_LZW);
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, TIFFDefaultStripSize(tiff, 0));
    if (is_float) TIFFSetField(tiff, kNoData, "nan");
    const Placement& p = placement;
    if (p(0, 1) == 0 && p(1, 0) == 0 && p(0, 0) > 0) {  // More programs read this way of saying it.
      TIFFSetField(tiff, kPixelScale, 3, std::array{p(0, 0), -p(1, 1), 0.0}.data());
      TIFFSetField(tiff, kTiePoint, 6, std::array{0.0, 0.0, 0.0, p(0, 2), p(1, 2), 0.0}.data());
    } else {
      const std::array<double, 16> matrix{p(0, 0), p(0, 1), 0, p(0, 2), p(1, 0), p(1, 1), 0, p(1, 2),
                                          0,       0,       0, 0,       0,       0,       0, 1};
      TIFFSetField(tiff, kTransformation, 16, matrix.data());
    }
    // A pixel is an area. Then either the model is geographic and WGS 84, or lengths are in metres.
    std::vector<std::uint16_t> keys{1, 1, 0, 2, 1025, 0, 1, 1, 3076, 0, 1, 9001};
    if (is_on_earth) keys = {1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326};
    TIFFSetField(tiff, kKeyDirectory, static_cast<int>(keys.size()), keys.data());
    TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION,
                 fmt::format("Mission {}. {}", map.title, fmt::join(map.captions, " ")).c_str());
    bool is_written = true;
    for (int y = 0; y < height && is_written; ++y) is_written = TIFFWriteScanline(tiff, row(y), y, 0) == 1;
    if (!is_written || TIFFFlush(tiff) != 1) throw std::runtime_error("the disk refused it");
  });
}

Placement on_earth(const Placement& in_map, const TerrainMap& map, const std::optional<EarthPlace>& place) {
  Eigen::Affine2d pixel_to_map = Eigen::Affine2d::Identity();
  pixel_to_map.affine() = in_map;
  return place ? Placement((place->from(map) * pixel_to_map).affine()) : in_map;
}

}  // namespace

void write_dem(const TerrainMap& map, const std::optional<EarthPlace>& place, const fs::path& file) {
  const Plane<TerrainCell>& cells = map.cells;
  const double cell_m = map.settings.cell_m;
  Placement placement;
  placement << cell_m, 0, map.corner_m.x(), 0, -cell_m, map.corner_m.y() + cells.height * cell_m;
  std::vector<float> heights(cells.width);
  write_geotiff(file, cells.width, cells.height, /*is_float=*/true, on_earth(placement, map, place), place.has_value(),
                map, [&](int y) {
                  const TerrainCell* cell = cells.row(cells.height - 1 - y);
                  for (float& height : heights) {
                    height = std::fmax(cell->ground_m, cell->top_m);
                    ++cell;
                  }
                  return heights.data();
                });
}

void write_rescue_geotiff(const TerrainMap& map, const std::optional<EarthPlace>& place, const fs::path& file) {
  const RescuePicture picture = draw_rescue_map(map);
  const Plane<std::uint32_t>& pixels = picture.pixels;
  const Placement p = on_earth(picture.placement, map, place);
  std::vector<std::uint8_t> bytes;
  write_geotiff(file, pixels.width, pixels.height, /*is_float=*/false, p, place.has_value(), map, [&](int y) {
    bytes.clear();
    for (int x = 0; x < pixels.width; ++x) {
      for (const unsigned shift : {16, 8, 0}) bytes.push_back(static_cast<std::uint8_t>(pixels(x, y) >> shift));
    }
    return bytes.data();
  });
  // A world file names the middle of the first pixel.
  const Vector2 first = p * Vector3(0.5, 0.5, 1);
  write_or_throw(fs::path(file).replace_extension(".tfw"),
                 fmt::format("{:.15f}\n{:.15f}\n{:.15f}\n{:.15f}\n{:.15f}\n{:.15f}\n", p(0, 0), p(1, 0), p(0, 1),
                             p(1, 1), first.x(), first.y()));
}

void write_ros_map(const TerrainMap& map, const fs::path& file) {
  constexpr unsigned char kOccupied = 0;
  constexpr unsigned char kUnknown = 205;
  constexpr unsigned char kFree = 254;
  std::string image = fmt::format("P5\n{} {}\n255\n", map.cells.width, map.cells.height);
  for (int y = map.cells.height - 1; y >= 0; --y) {
    for (int x = 0; x < map.cells.width; ++x) {
      const TerrainCell& cell = map.cells(x, y);
      image += static_cast<char>(cell.footing == Footing::kUnknown ? kUnknown : cell.is_clear() ? kFree : kOccupied);
    }
  }
  const fs::path image_file = fs::path(file).replace_extension(".pgm");
  YAML::Emitter name;
  name << YAML::DoubleQuoted << image_file.filename().string();
  write_or_throw(image_file, image);
  write_or_throw(fs::path(file).replace_extension(".yaml"),
                 fmt::format("image: {}\nmode: trinary\nresolution: {}\norigin: [{:.6f}, {:.6f}, 0.0]\nnegate: 0\n"
                             "occupied_thresh: 0.65\nfree_thresh: 0.196\n",
                             name.c_str(), map.settings.cell_m, map.corner_m.x(), map.corner_m.y()));
}

}  // namespace cairn
