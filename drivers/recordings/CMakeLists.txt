cairn_library(recordings FOLDERS bags video PUBLIC cairn_calibration
  PRIVATE cairn_text cairn_vision fmt::fmt BZip2::BZip2 PNG::PNG PkgConfig::LZ4 PkgConfig::TURBOJPEG PkgConfig::ZSTD
          SQLiteCpp ZLIB::ZLIB ${CMAKE_DL_LIBS})
target_include_directories(cairn_recordings SYSTEM PRIVATE ${FFMPEG_INCLUDE_DIRS})
