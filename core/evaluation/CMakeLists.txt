add_library(cairn_evaluation alignment.cpp association.cpp consistency.cpp evaluation.cpp trajectory_errors.cpp)
target_link_libraries(cairn_evaluation PUBLIC cairn_geometry)
