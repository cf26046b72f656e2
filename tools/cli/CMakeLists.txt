find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET cairo)
add_library(cairn_plots chart.cpp path_plot.cpp)
target_link_libraries(cairn_plots PUBLIC cairn_geometry PRIVATE fmt::fmt PkgConfig::CAIRO)

add_executable(cairn
  eval.cpp
  main.cpp
  progress_bar.cpp
  sim.cpp
)
target_link_libraries(cairn PRIVATE
  cairn_evaluation
  cairn_plots
  cairn_program
  cairn_recordings
  cairn_simulator
  cairn_text
  nlohmann_json::nlohmann_json
)
