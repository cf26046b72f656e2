#include "drivers/recordings/image_file.hpp"

#include <opencv2/imgcodecs.hpp>
#include <opencv2/imgproc.hpp>

#include "drivers/recordings/image_codecs.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

cv::Mat speckle() {
  cv::Mat image(37, 75, CV_8U);
  cv::RNG(1).fill(image, cv::RNG::UNIFORM, 0, 256);
  return image;
}

std::string encoded(const char* extension, const cv::Mat& image, const std::vector<int>& settings = {}) {
  std::vector<std::uint8_t> bytes;
  cv::imencode(extension, image, bytes, settings);
  return {bytes.begin(), bytes.end()};
}

Image decoded(const std::string& bytes) { return read_image(ScratchFolder().write("misnamed.bmp", bytes)); }

double largest_difference(Image image, const cv::Mat& expected) {
  const cv::Mat view(image.height(), image.width(), CV_8U, image.row(0), static_cast<std::size_t>(image.stride()));
  return cv::norm(view, expected, cv::NORM_INF);
}

TEST(ImageFile, DecodesWhatOpenCvEncodesWhateverItsName) {
  const cv::Mat grey = speckle();
  cv::Mat deep;
  grey.convertTo(deep, CV_16U, 257);
  cv::Mat colour;
  cv::merge(std::vector{grey, grey, grey}, colour);
  for (const std::string& bytes :
       {encoded(".png", grey), encoded(".png", deep), encoded(".png", colour), encoded(".pgm", grey),
        encoded(".pgm", deep), encoded(".pgm", grey, {cv::IMWRITE_PXM_BINARY, 0})}) {
    EXPECT_EQ(largest_difference(decoded(bytes), grey), 0) << bytes.substr(0, 4);
  }
  for (std::string bytes : {encoded(".jpg", grey), encoded(".jpg", colour, {cv::IMWRITE_JPEG_PROGRESSIVE, 1})}) {
    const cv::Mat file(1, static_cast<int>(bytes.size()), CV_8U, bytes.data());
    EXPECT_EQ(largest_difference(decoded(bytes), cv::imdecode(file, cv::IMREAD_GRAYSCALE)), 0);
  }
}

TEST(ImageFile, IgnoresAlphaAndWeighsColoursAsOpenCvDoes) {
  cv::Mat picture(37, 75, CV_8UC4);
  cv::RNG(2).fill(picture, cv::RNG::UNIFORM, 0, 256);
  cv::Mat grey;
  cv::cvtColor(picture, grey, cv::COLOR_BGRA2GRAY);
  EXPECT_LE(largest_difference(decoded(encoded(".png", picture)), grey), 1);

  Image image;
  StoredImage raw{"raw", {picture.datastart, picture.dataend}, RawLayout{75, 37, 300, "bgra8"}};
  ImageDecoder().decode(raw, image);
  EXPECT_LE(largest_difference(image, grey), 1);
  raw.bytes.pop_back();
  EXPECT_THROW(ImageDecoder().decode(raw, image), DamagedImage);
}

TEST(ImageFile, TurnsABayerMosaicOfOneColourIntoOneGrey) {
  const cv::Mat mosaic = cv::repeat(cv::Mat1b({2, 2}, {200, 100, 100, 40}), 8, 8);
  Image image;
  ImageDecoder().decode({"raw", {mosaic.datastart, mosaic.dataend}, RawLayout{16, 16, 16, "bayer_rggb8"}}, image);
  EXPECT_EQ(largest_difference(image, cv::Mat1b(16, 16, 110)), 0);
}

TEST(ImageFile, WritesPngsThatOpenCvReads) {
  const ScratchFolder folder;
  write_png(folder.path() / "grey.png", decoded(encoded(".pgm", speckle())));
  EXPECT_EQ(cv::norm(cv::imread(folder.path() / "grey.png", cv::IMREAD_UNCHANGED), speckle(), cv::NORM_INF), 0);

  const cv::Mat drawing(2, 3, CV_32S, 0x102030);
  write_png(folder.path() / "drawing.png", {drawing.data, 3, 2, 12, PixelFormat::kRgbWord});
  EXPECT_EQ(cv::imread(folder.path() / "drawing.png").at<cv::Vec3b>(1, 2), cv::Vec3b(0x30, 0x20, 0x10));
  EXPECT_THROW(write_png(folder.path() / "absent/a.png", Image(4, 4)), std::runtime_error);
}

TEST(ImageFile, RefusesAFileCutShortAnywhere) {
  constexpr std::size_t kPngTrailerBytes = 12;  // Holds no pixels.
  for (const char* extension : {".png", ".jpg", ".pgm"}) {
    const std::string bytes = encoded(extension, speckle());
    for (std::size_t size = 0; size + kPngTrailerBytes < bytes.size(); size += 1 + size / 8) {
      EXPECT_THROW(decoded(bytes.substr(0, size)), InputError) << extension << " cut at " << size;
    }
  }
}

TEST(ImageFile, RefusesTheWrongSizeAndSizesOverTheLimit) {
  for (const char* extension : {".png", ".jpg", ".pgm"}) {
    Image image(64, 48);
    EXPECT_THAT(refusal_of([&] { read_image(ScratchFolder().write("image", encoded(extension, speckle())), image); }),
                HasSubstr("75x37, but the calibration is for 64x48"));
    EXPECT_THAT(refusal_of([&] { decoded(encoded(extension, cv::Mat::zeros(1, 4097, CV_8U))); }), HasSubstr("4096"));
  }
  EXPECT_THAT(refusal_of([] { decoded("P5 2000000000 2000000000 255\n"); }), HasSubstr("4096"));
}

TEST(ImageFile, GivesColourAtHalfSizeWhereThereIsAny) {
  cv::Mat3b picture(32, 48, cv::Vec3b(200, 100, 20));
  picture.colRange(32, 48) = cv::Vec3b(0, 50, 250);
  const ScratchFolder folder;
  for (const char* format : {".png", ".jpg"}) {
    EXPECT_FALSE(shape_of(load_image(folder.write("grey", encoded(format, speckle())))).is_coloured);
    const std::filesystem::path file = folder.write("colour", encoded(format, picture));
    ASSERT_TRUE(shape_of(load_image(file)).is_coloured);
    Image colour = colour_image(48, 32);
    ImageDecoder().decode_colour(load_image(file), colour);
    for (const auto& [at, level] : {std::pair(12, 20), {13, 100}, {14, 200}, {60, 250}, {62, 0}})
      EXPECT_NEAR(colour.row(15)[at], level, 3) << format;
  }
}

}  // namespace
}  // namespace cairn
