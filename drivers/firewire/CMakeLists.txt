find_package(hwy REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(DC1394 REQUIRED IMPORTED_TARGET GLOBAL libdc1394-2)

add_library(cairn_firewire
  auto_exposure.cpp exposure_control.cpp eye_order.cpp firewire_bus.cpp firewire_head.cpp frame_clock.cpp
  head_calibration.cpp iidc_camera.cpp pair_stream.cpp unpack.cpp vendor_registers.cpp)
compile_alone(unpack.cpp)
target_link_libraries(cairn_firewire
  PUBLIC cairn_calibration PkgConfig::DC1394
  PRIVATE cairn_vision fmt::fmt hwy::hwy)
