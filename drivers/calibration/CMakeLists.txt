add_library(cairn_calibration
  calibration.cpp calibration_files.cpp camera_info.cpp euroc_sensor.cpp kitti_calibration.cpp plausibility.cpp
  sectioned_calibration.cpp sensor_keys.cpp tool_formats.cpp)
target_link_libraries(cairn_calibration PUBLIC cairn_geometry PRIVATE cairn_text fmt::fmt)
