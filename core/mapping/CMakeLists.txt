cairn_library(mapping PUBLIC cairn_estimators PRIVATE hwy::hwy)
# These are plain loops over images, which g++ 12 vectorises only when asked.
set(loops depth_camera.cpp disparity.cpp disparity_refinement.cpp integration.cpp terrain.cpp)
set_source_files_properties(${loops} PROPERTIES COMPILE_OPTIONS "-ftree-vectorize;-fno-trapping-math")
compile_alone(depth_kernels.cpp semi_global.cpp ${loops})
