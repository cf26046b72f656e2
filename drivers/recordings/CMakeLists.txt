find_package(PNG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(TURBOJPEG REQUIRED IMPORTED_TARGET libturbojpeg)

add_library(cairn_recordings
  euroc_index.cpp euroc_writer.cpp image_file.cpp image_folder.cpp kitti_index.cpp png_writer.cpp
  recording.cpp sample_file.cpp trajectory_file.cpp)
target_link_libraries(cairn_recordings
  PUBLIC cairn_geometry cairn_calibration
  PRIVATE cairn_text fmt::fmt PNG::PNG PkgConfig::TURBOJPEG)
