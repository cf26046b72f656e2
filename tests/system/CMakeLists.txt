find_package(fmt REQUIRED)

add_library(system_fixtures mission_fixture.cpp process.cpp random_kills.cpp)
target_link_libraries(system_fixtures PUBLIC cairn_geometry cairn_subscriber fmt::fmt GTest::gmock)
target_compile_definitions(system_fixtures PRIVATE CAIRN_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_compile_options(system_fixtures PRIVATE -O1)
add_dependencies(system_fixtures cairn cairnd)

cairn_test(system_test
  SOURCES daemon_test.cpp layers_test.cpp mission_store_test.cpp run_test.cpp
  LIBRARIES system_fixtures)
cairn_test(hundred_kills_test LABEL slow SOURCES hundred_kills_test.cpp LIBRARIES system_fixtures)
