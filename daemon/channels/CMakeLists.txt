find_package(Boost 1.74 REQUIRED)
find_package(Threads REQUIRED)

add_library(cairn_channels histogram.cpp wakeup.cpp)
target_link_libraries(cairn_channels PUBLIC Boost::headers Threads::Threads)
