add_library(dc1394_stand_in SHARED device.cpp library.cpp scene.cpp v4l2.cpp)
target_link_libraries(dc1394_stand_in PRIVATE cairn_headers PkgConfig::DC1394 PkgConfig::TURBOJPEG)

add_library(stand_in_bus stand_in_bus.cpp)
target_link_libraries(stand_in_bus PUBLIC cairn_geometry PRIVATE cairn_calibration fmt::fmt)
target_compile_definitions(stand_in_bus PRIVATE CAIRN_STAND_IN_LIBRARY="$<TARGET_FILE:dc1394_stand_in>")
target_compile_options(stand_in_bus PRIVATE -O1)
add_dependencies(stand_in_bus dc1394_stand_in)

add_library(disk_stand_in SHARED disk.cpp)
set_target_properties(disk_stand_in PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/../stand_in)

# They are also preloaded into programs that have no sanitizer, such as `env`.
foreach(name dc1394_stand_in disk_stand_in)
  target_compile_options(${name} PRIVATE -fno-sanitize=all)
  target_link_options(${name} PRIVATE -fno-sanitize=all)
endforeach()
