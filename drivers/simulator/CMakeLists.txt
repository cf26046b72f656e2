cairn_library(simulator PUBLIC cairn_geometry PRIVATE cairn_recordings fmt::fmt hwy::hwy)
compile_alone(image_sensor.cpp tile.cpp)
