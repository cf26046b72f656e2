find_package(Boost 1.74 REQUIRED)

add_library(cairn_estimators trajectory_history.cpp)
target_link_libraries(cairn_estimators PUBLIC cairn_vision Boost::headers)
