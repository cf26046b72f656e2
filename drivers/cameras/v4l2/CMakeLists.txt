cairn_library(v4l2 PUBLIC cairn_head PRIVATE fmt::fmt PkgConfig::TURBOJPEG)
