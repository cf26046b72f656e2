find_package(yaml-cpp REQUIRED)

add_library(cairn_calibration
  calibration.cpp euroc_sensor.cpp kitti_calibration.cpp plausibility.cpp sectioned_calibration.cpp)
target_link_libraries(cairn_calibration PUBLIC cairn_geometry PRIVATE cairn_text fmt::fmt yaml-cpp)
