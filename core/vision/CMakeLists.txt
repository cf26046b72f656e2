find_package(hwy 1.0 REQUIRED)

set(kernels
  kernels/block_kernels.cpp kernels/corner_kernels.cpp kernels/disc_kernels.cpp kernels/pyramid_kernels.cpp)
add_library(cairn_vision
  anchor_patch.cpp corner_grid.cpp image_feature_tracker.cpp klt.cpp listed_feature_tracker.cpp mask.cpp pyramid.cpp
  stereo_match.cpp ${kernels})
compile_alone(${kernels})
target_link_libraries(cairn_vision PUBLIC cairn_geometry PRIVATE hwy::hwy)

find_opencv(core imgproc features2d)
add_library(cairn_detectors detectors.cpp)
target_link_libraries(cairn_detectors PUBLIC cairn_geometry PRIVATE opencv::features2d opencv::imgproc opencv::core)

add_subdirectory(rig)
