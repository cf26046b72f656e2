#include "drivers/recordings/image_codecs.hpp"

#include <png.h>
#include <zlib.h>

#include <bit>
#include <cerrno>
#include <csetjmp>
#include <cstdio>
#include <memory>
#include <system_error>

namespace cairn {
namespace {

void write_rows(png_structp png, png_infop info, const PixelRows& rows) {
  const bool grey = rows.format == PixelFormat::kGrey;
  // Searching for repeats is what makes zlib slow. Sensor noise has none, and a drawing has only runs.
  png_set_filter(png, 0, grey ? PNG_FILTER_SUB : PNG_FILTER_NONE);
  png_set_compression_strategy(png, grey ? Z_HUFFMAN_ONLY : Z_RLE);
  png_set_IHDR(png, info, static_cast<png_uint_32>(rows.width), static_cast<png_uint_32>(rows.height), 8,
               grey ? PNG_COLOR_TYPE_GRAY : PNG_COLOR_TYPE_RGB, PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT,
               PNG_FILTER_TYPE_DEFAULT);
  png_write_info(png, info);
  if (!grey) {
    constexpr bool kBlueFirst = std::endian::native == std::endian::little;
    png_set_filler(png, 0, kBlueFirst ? PNG_FILLER_AFTER : PNG_FILLER_BEFORE);
    if (kBlueFirst) png_set_bgr(png);
  }
  for (int y = 0; y < rows.height; ++y) png_write_row(png, rows.first + y * rows.stride);
  png_write_end(png, nullptr);
}

/// libpng reports errors by a long jump, so nothing from here down may have a destructor.
bool encode(std::FILE* file, const PixelRows& rows) {
  const auto on_error = [](png_structp png, png_const_charp /*message*/) { png_longjmp(png, 1); };
  png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, nullptr, on_error, nullptr);
  png_infop info = png_create_info_struct(png);
  if (info == nullptr || setjmp(png_jmpbuf(png)) != 0) {
    png_destroy_write_struct(&png, &info);
    return false;
  }
  png_init_io(png, file);
  write_rows(png, info, rows);
  png_destroy_write_struct(&png, &info);
  return true;
}

}  // namespace

void write_png(const std::filesystem::path& path, const PixelRows& rows) {
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "wbe"), close);
  if (!file || !encode(file.get(), rows) || std::fflush(file.get()) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot write " + path.string());
  }
}

}  // namespace cairn
