find_opencv(core imgproc calib3d)
add_library(cairn_rig_tools chessboard.cpp rig_quality.cpp)
target_link_libraries(cairn_rig_tools PUBLIC cairn_calibration
  PRIVATE cairn_estimators cairn_rig_check opencv::core opencv::imgproc opencv::calib3d)

target_sources(cairn PRIVATE calib.cpp calibrate.cpp)
target_link_libraries(cairn PRIVATE cairn_rig_tools)
