find_package(fmt REQUIRED)

cairn_test(system_test
  SOURCES daemon_test.cpp layers_test.cpp mission_fixture.cpp process.cpp run_test.cpp
  LIBRARIES cairn_geometry cairn_subscriber fmt::fmt)
set_source_files_properties(process.cpp PROPERTIES COMPILE_DEFINITIONS CAIRN_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
add_dependencies(system_test cairn cairnd)
