find_package(GTest REQUIRED)
include(GoogleTest)

# Test code spends longer in the compiler than in running.
add_library(test_support STATIC support/public_data.cpp)
target_link_libraries(test_support PUBLIC cairn_headers GTest::gmock GTest::gtest_main)
target_compile_options(test_support PUBLIC -O1)
target_precompile_headers(test_support PRIVATE ${CAIRN_PRECOMPILED_HEADERS} <fstream> <thread> <gmock/gmock.h>)

# One test program from SOURCES, linked to LIBRARIES. Its tests carry LABEL, or "quick". A cross build, whose tests run
# under qemu, leaves out the slow ones and those marked NATIVE.
function(cairn_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "NATIVE" "LABEL;PREFIX" "SOURCES;LIBRARIES")
  if(CMAKE_CROSSCOMPILING AND (arg_NATIVE OR arg_LABEL STREQUAL "slow"))
    return()
  endif()
  if(NOT arg_LABEL)
    set(arg_LABEL quick)
  endif()
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} test_support)
  target_precompile_headers(${name} REUSE_FROM test_support)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                       TEST_PREFIX "${arg_PREFIX}" PROPERTIES LABELS ${arg_LABEL})
endfunction()

find_opencv(imgcodecs video)
add_library(opencv_reference INTERFACE)
target_link_libraries(opencv_reference INTERFACE opencv::core opencv::imgproc opencv::calib3d opencv::video)

add_subdirectory(core)
add_subdirectory(drivers)
add_subdirectory(proto)
add_subdirectory(daemon)

# These start the programs, or put hooks into them.
if(NOT CMAKE_CROSSCOMPILING)
  add_subdirectory(stand_in)
  add_subdirectory(tools)
  add_subdirectory(system)
  add_subdirectory(bench)
  add_subdirectory(fuzz)
endif()
