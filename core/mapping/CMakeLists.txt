find_package(hwy 1.0 REQUIRED)

add_library(cairn_depth depth_camera.cpp disparity.cpp disparity_refinement.cpp rectifier.cpp semi_global.cpp)
compile_alone(semi_global.cpp)
target_link_libraries(cairn_depth PUBLIC cairn_vision PRIVATE hwy::hwy)

add_library(cairn_mapping
  atlas.cpp dense_mapper.cpp depth_filter.cpp integration.cpp pose_chain.cpp terrain.cpp voxel_grid.cpp)
target_link_libraries(cairn_mapping PUBLIC cairn_depth cairn_estimators PRIVATE hwy::hwy)
# These are plain loops over images, which g++ 12 vectorises only when asked.
set_source_files_properties(disparity.cpp disparity_refinement.cpp integration.cpp PROPERTIES
  COMPILE_OPTIONS "-ftree-vectorize;-fno-trapping-math")
