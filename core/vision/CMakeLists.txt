cairn_library(vision FOLDERS kernels rig PUBLIC cairn_geometry PRIVATE hwy::hwy)
file(GLOB kernels kernels/*.cpp)
compile_alone(${kernels})
