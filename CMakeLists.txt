cmake_minimum_required(VERSION 3.25)
project(cairn VERSION 0.1.0 DESCRIPTION "Stereo SLAM for small rescue robots" LANGUAGES CXX)

option(CAIRN_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
include(cmake/compiler.cmake)
include(cmake/libraries.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(drivers)
add_subdirectory(daemon)
add_subdirectory(tools/cli)
add_subdirectory(tools/library)

if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(tools/console)
  add_subdirectory(tools/python)
  add_subdirectory(tools/ros2)
  add_subdirectory(deploy)
else()
  # Another project builds only what it links.
  set_directory_properties(PROPERTIES EXCLUDE_FROM_ALL ON)
endif()

if(CAIRN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
