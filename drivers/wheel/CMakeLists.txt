add_library(cairn_wheel controller_input.cpp sender_clock.cpp)
target_link_libraries(cairn_wheel PUBLIC cairn_geometry PRIVATE cairn_messages fmt::fmt)
