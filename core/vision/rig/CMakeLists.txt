add_library(cairn_rig_check image_warp.cpp misalignment.cpp rig_check.cpp)
target_link_libraries(cairn_rig_check PUBLIC cairn_vision)
