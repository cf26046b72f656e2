cairn_library(recordings FOLDERS bags PUBLIC cairn_calibration
  PRIVATE cairn_text fmt::fmt BZip2::BZip2 PNG::PNG PkgConfig::LZ4 PkgConfig::TURBOJPEG PkgConfig::ZSTD ZLIB::ZLIB)
