cairn_library(cli COLD FOLDERS base calibration console studies EXCEPT main.cpp
  PUBLIC cairn_batch cairn_evaluation cairn_robot
  PRIVATE cairn_text nlohmann_json::nlohmann_json octomap opencv::calib3d opencv::imgproc opencv::core PkgConfig::CAIRO
          PkgConfig::HTTPLIB PkgConfig::SODIUM PkgConfig::ZMQ SQLiteCpp TIFF::TIFF yaml-cpp)
compile_alone(map_pictures.cpp)  # The names of its colours are common ones.
compile_alone(console/page_server.cpp)  # Its library brings system headers whose macros take common names.

add_executable(cairn main.cpp)
target_link_libraries(cairn PRIVATE cairn_cli)
