cmake_minimum_required(VERSION 3.25)
project(cairn VERSION 0.1.0 DESCRIPTION "Stereo SLAM for small rescue robots" LANGUAGES CXX)

option(CAIRN_TESTS "Build the tests" ON)
include(cmake/compiler.cmake)
include(cmake/opencv.cmake)

add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(drivers)
add_subdirectory(daemon)
add_subdirectory(tools/cli)
add_subdirectory(deploy)

if(CAIRN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
