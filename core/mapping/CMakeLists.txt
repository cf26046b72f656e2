cairn_library(mapping PUBLIC cairn_estimators PRIVATE hwy::hwy)
# These are plain loops over images, which g++ 12 vectorises only when asked.
set(loops disparity.cpp disparity_refinement.cpp integration.cpp)
set_source_files_properties(${loops} PROPERTIES COMPILE_OPTIONS "-ftree-vectorize;-fno-trapping-math")
compile_alone(semi_global.cpp ${loops})
