find_package(BZip2 REQUIRED)
find_package(PNG REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(TURBOJPEG REQUIRED IMPORTED_TARGET libturbojpeg)
pkg_check_modules(BAG_CODECS REQUIRED IMPORTED_TARGET liblz4 libzstd)

add_library(cairn_recordings
  bags/bag.cpp bags/bag_index.cpp bags/black_box.cpp bags/mcap_writer.cpp bags/ros_messages.cpp bags/topic_choice.cpp
  black_border.cpp euroc_index.cpp euroc_writer.cpp frame_reader.cpp image_codecs.cpp image_file.cpp image_folder.cpp
  kitti_index.cpp
  pairing.cpp plain_index.cpp png_writer.cpp recording.cpp sample_file.cpp times_file.cpp trajectory_file.cpp)
target_link_libraries(cairn_recordings
  PUBLIC cairn_geometry cairn_calibration
  PRIVATE cairn_text fmt::fmt BZip2::BZip2 PNG::PNG PkgConfig::BAG_CODECS PkgConfig::TURBOJPEG ZLIB::ZLIB)
