cairn_test(chart_test
  SOURCES cli/chart_test.cpp
  LIBRARIES cairn_cli opencv_reference opencv::imgcodecs)

cairn_test(commands_test
  SOURCES cli/commands_test.cpp ../system/process.cpp
  LIBRARIES cairn_recordings nlohmann_json::nlohmann_json)
target_compile_definitions(commands_test PRIVATE CAIRN_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
add_dependencies(commands_test cairn)
