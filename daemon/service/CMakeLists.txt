cairn_library(service COLD PUBLIC cairn_program PRIVATE PkgConfig::SYSTEMD)
