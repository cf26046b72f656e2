add_library(system_fixtures mission_fixture.cpp process.cpp random_kills.cpp robot_fixture.cpp)
target_link_libraries(system_fixtures PUBLIC cairn_geometry cairn_subscriber fmt::fmt test_support stand_in_bus)
target_compile_definitions(system_fixtures PRIVATE CAIRN_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_precompile_headers(system_fixtures REUSE_FROM test_support)
add_dependencies(system_fixtures cairn cairnd disk_stand_in man_pages python_package send_frames send_wheels)

cairn_test(system_test
  SOURCES daemon_test.cpp dense_map_test.cpp layers_test.cpp mission_store_test.cpp robot_test.cpp run_test.cpp
          service_test.cpp
  LIBRARIES system_fixtures PkgConfig::ZMQ)
cairn_test(long_runs_test LABEL slow
  SOURCES hundred_kills_test.cpp map_truth_test.cpp marker_truth_test.cpp real_pixels_test.cpp recorded_filters_test.cpp
  LIBRARIES cairn_daemon cairn_evaluation cairn_cli cairn_recordings cairn_simulator system_fixtures PkgConfig::ZMQ
            SQLiteCpp)

if(NOT CMAKE_CROSSCOMPILING)
  add_executable(dds_peer link/dds_peer.cpp)
  target_link_libraries(dds_peer PRIVATE fastrtps fastcdr)
endif()

# Debian's own Python has the modules of packages.txt, whichever comes first on the PATH.
find_program(PYTHON python3 HINTS /usr/bin REQUIRED)
function(cairn_link_test name label)
  add_test(NAME Link.${name}.${label}
           COMMAND ${PYTHON} -B -m pytest -q -rP -p no:cacheprovider ${ARGN} tests/system/link/test_${name}.py
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(Link.${name}.${label} PROPERTIES LABELS ${label}
    ENVIRONMENT "CAIRN_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_BINARY_DIR}/python:${CMAKE_CURRENT_SOURCE_DIR}/inputs")
endfunction()
foreach(name console_server detector endurance frames hand_over map markers radio relay ros2 routes security sorties
             steer_clear)
  cairn_link_test(${name} quick -m "not slow")
endforeach()
cairn_link_test(crowd slow)
cairn_link_test(detector slow -m slow)
cairn_link_test(frames slow -m slow)
cairn_link_test(ros2 slow -m slow)
cairn_link_test(endurance slow -m slow)
cairn_link_test(routes slow -m slow)
cairn_link_test(radio slow -m slow)

foreach(name pages steps)
  add_test(NAME Manual.${name} COMMAND ${PYTHON} -B -m pytest -q -rs -p no:cacheprovider tests/system/manual/test_${name}.py
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(Manual.${name} PROPERTIES ENVIRONMENT
    "CAIRN_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_BINARY_DIR}/python:${CMAKE_CURRENT_SOURCE_DIR}/inputs")
endforeach()

if(TARGET console_page)
  add_test(NAME Console.InChromium COMMAND ${NPM} test WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/tools/console)
  set_tests_properties(Console.InChromium PROPERTIES LABELS slow ENVIRONMENT CAIRN_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endif()

add_subdirectory(inputs)
