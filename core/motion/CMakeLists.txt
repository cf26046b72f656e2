add_library(cairn_motion
  constant_velocity.cpp imu_monitor.cpp imu_preintegration.cpp motion_predictor.cpp odom_frame.cpp
  wheel_preintegration.cpp)
target_link_libraries(cairn_motion PUBLIC cairn_geometry)
