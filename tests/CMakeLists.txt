find_package(GTest REQUIRED)
include(GoogleTest)

# One test program from SOURCES, linked to LIBRARIES. Its tests carry LABEL, or "quick".
function(cairn_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "LABEL" "SOURCES;LIBRARIES")
  if(NOT arg_LABEL)
    set(arg_LABEL quick)
  endif()
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} GTest::gmock GTest::gtest_main)
  target_compile_options(${name} PRIVATE -O1)  # Test code spends longer in the compiler than in running.
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                       PROPERTIES LABELS ${arg_LABEL})
endfunction()

# OpenCV's CMake files come only with the package of all its modules, so the few that we use are found by name.
find_path(OPENCV_INCLUDE_DIR opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
add_library(opencv_reference INTERFACE)
target_include_directories(opencv_reference SYSTEM INTERFACE ${OPENCV_INCLUDE_DIR})
foreach(module core imgproc calib3d video)
  find_library(OPENCV_${module} opencv_${module} REQUIRED)
  target_link_libraries(opencv_reference INTERFACE ${OPENCV_${module}})
endforeach()

add_subdirectory(core)
add_subdirectory(drivers)
add_subdirectory(tools)
add_subdirectory(proto)
add_subdirectory(daemon)
add_subdirectory(system)
