find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET cairo)
add_library(cairn_plots chart.cpp path_plot.cpp)
target_link_libraries(cairn_plots PUBLIC cairn_geometry PRIVATE cairn_recordings fmt::fmt PkgConfig::CAIRO)

find_package(TIFF REQUIRED)
find_package(octomap REQUIRED)
find_package(yaml-cpp REQUIRED)
add_library(cairn_map_files dense_map.cpp map_pictures.cpp raster_files.cpp stored_poses.cpp volume_files.cpp)
target_link_libraries(cairn_map_files PUBLIC cairn_mission
  PRIVATE cairn_recordings fmt::fmt octomap PkgConfig::CAIRO TIFF::TIFF yaml-cpp)

add_executable(cairn
  ctl.cpp
  doctor.cpp
  eval.cpp
  export.cpp
  info.cpp
  keygen.cpp
  main.cpp
  marker_table.cpp
  message_text.cpp
  progress_bar.cpp
  refine.cpp
  relay.cpp
  remote_robot.cpp
  run.cpp
  sim.cpp
  status.cpp
  watch.cpp
)
target_link_libraries(cairn PRIVATE
  cairn_batch
  cairn_config
  cairn_evaluation
  cairn_iio
  cairn_link
  cairn_map_files
  cairn_pipeline
  cairn_plots
  cairn_program
  cairn_real_time
  cairn_recordings
  cairn_robot_setup
  cairn_simulator
  cairn_subscriber
  cairn_text
  nlohmann_json::nlohmann_json
  PkgConfig::ZMQ
)
add_subdirectory(console)
add_subdirectory(studies)
add_subdirectory(calibration)
