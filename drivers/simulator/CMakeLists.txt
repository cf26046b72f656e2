find_package(hwy REQUIRED)

add_library(cairn_simulator
  arena.cpp course.cpp dark_corridors.cpp dust_cloud.cpp face_viewer.cpp feature_head.cpp flight.cpp image_sensor.cpp
  lens_inversion.cpp motion_sensors.cpp panorama_renderer.cpp passages.cpp planar_course.cpp renderer.cpp rigs.cpp
  room.cpp simulator.cpp solids.cpp stereo_head.cpp table.cpp tile.cpp yard.cpp)
compile_alone(image_sensor.cpp tile.cpp)
target_link_libraries(cairn_simulator PUBLIC cairn_geometry PRIVATE cairn_recordings fmt::fmt hwy::hwy)
