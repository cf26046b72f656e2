add_library(cairn_link endpoint.cpp input_socket.cpp messages.cpp publish.cpp publish_socket.cpp tile_shelf.cpp)
target_link_libraries(cairn_link PUBLIC cairn_messages cairn_pipeline PRIVATE PkgConfig::ZMQ)
