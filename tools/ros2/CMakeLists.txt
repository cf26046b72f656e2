# A program of its own, so that only its package needs Cyclone DDS.
pkg_check_modules(DDS REQUIRED IMPORTED_TARGET CycloneDDS)
find_program(IDLC idlc REQUIRED)

# Without type information (-t), which has kept Cyclone DDS and Fast DDS from matching.
add_custom_command(OUTPUT ros.c ros.h DEPENDS ros.idl COMMAND ${IDLC} -t -x final ${CMAKE_CURRENT_SOURCE_DIR}/ros.idl)
set_source_files_properties(ros.c PROPERTIES LANGUAGE CXX)  # So that no C compiler need be set up.
add_library(ros_types STATIC ros.c)
target_include_directories(ros_types SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(ros_types PUBLIC PkgConfig::DDS)
target_compile_options(ros_types PRIVATE -w -D_Alignof=alignof)
set_target_properties(ros_types PROPERTIES EXPORT_COMPILE_COMMANDS OFF UNITY_BUILD OFF)

cairn_library(ros2 COLD EXCEPT main.cpp PUBLIC cairn_cli ros_types PRIVATE PkgConfig::ZMQ)

add_executable(cairn-ros2 main.cpp)
target_link_libraries(cairn-ros2 PRIVATE cairn_ros2)
target_precompile_headers(cairn-ros2 REUSE_FROM cairn_geometry)
