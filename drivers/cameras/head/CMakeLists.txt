cairn_library(head PUBLIC cairn_calibration PRIVATE cairn_vision fmt::fmt hwy::hwy Threads::Threads)
compile_alone(unpack.cpp)
