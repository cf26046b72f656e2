cairn_library(link COLD PUBLIC cairn_pipeline cairn_planning cairn_subscriber
  PRIVATE cairn_text PkgConfig::ENET PkgConfig::SODIUM PkgConfig::TURBOJPEG PkgConfig::ZMQ)
