# What a relay needs too.
add_library(cairn_link_server
  control_socket.cpp endpoint.cpp feed.cpp gate.cpp link.cpp link_server.cpp publish_socket.cpp security.cpp session.cpp
  shelf.cpp)
target_link_libraries(cairn_link_server PUBLIC cairn_pipeline cairn_subscriber PRIVATE cairn_text PkgConfig::ZMQ)

find_package(PkgConfig REQUIRED)
pkg_check_modules(TURBOJPEG REQUIRED IMPORTED_TARGET libturbojpeg)
add_library(cairn_link camera_view.cpp desk.cpp input_socket.cpp messages.cpp publish.cpp tile_shelf.cpp)
target_link_libraries(cairn_link PUBLIC cairn_link_server PRIVATE PkgConfig::TURBOJPEG PkgConfig::ZMQ)
