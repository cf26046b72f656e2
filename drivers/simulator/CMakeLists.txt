find_package(hwy REQUIRED)

add_library(cairn_simulator
  arena.cpp course.cpp face_viewer.cpp image_sensor.cpp lens_inversion.cpp renderer.cpp simulator.cpp solids.cpp
  stereo_head.cpp tile.cpp)
target_link_libraries(cairn_simulator PUBLIC cairn_geometry PRIVATE fmt::fmt hwy::hwy)
