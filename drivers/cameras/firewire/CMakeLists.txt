cairn_library(firewire PUBLIC cairn_calibration PkgConfig::DC1394 PRIVATE cairn_vision fmt::fmt hwy::hwy)
compile_alone(unpack.cpp)
