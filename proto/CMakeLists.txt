# Headers here are named as a client names them: "cairn/subscriber.hpp", "cairn/v1/pose.pb.h".
add_library(cairn_endpoints INTERFACE)
target_include_directories(cairn_endpoints INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
target_compile_features(cairn_endpoints INTERFACE cxx_std_20)

add_library(cairn_messages
  cairn/v1/control.proto cairn/v1/ground.proto cairn/v1/header.proto cairn/v1/image.proto cairn/v1/input.proto
  cairn/v1/landmarks.proto cairn/v1/map.proto cairn/v1/markers.proto cairn/v1/pose.proto cairn/v1/route.proto
  cairn/v1/status.proto cairn/v1/trajectory.proto)
protobuf_generate(TARGET cairn_messages)
target_include_directories(cairn_messages SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
target_link_libraries(cairn_messages PUBLIC cairn_endpoints protobuf::libprotobuf)
target_compile_options(cairn_messages PRIVATE -O1)  # Generated code is slow to optimise, and gains little.
# Not ours to lint, and its files share their local names.
set_target_properties(cairn_messages PROPERTIES EXPORT_COMPILE_COMMANDS OFF UNITY_BUILD OFF)

add_library(cairn_grid_cells cairn/grid_cells.cpp)
target_link_libraries(cairn_grid_cells PUBLIC cairn_endpoints PRIVATE PkgConfig::ZSTD)

add_library(cairn_subscriber
  cairn/connection.cpp cairn/control_client.cpp cairn/follower.cpp cairn/keys.cpp cairn/subscriber.cpp)
target_link_libraries(cairn_subscriber PUBLIC cairn_grid_cells cairn_messages PRIVATE PkgConfig::ZMQ)

foreach(name endpoints grid_cells messages subscriber)
  set_target_properties(cairn_${name} PROPERTIES EXPORT_NAME ${name})
endforeach()
add_library(cairn::subscriber ALIAS cairn_subscriber)

add_executable(print_poses EXCLUDE_FROM_ALL examples/print_poses.cpp)
target_link_libraries(print_poses PRIVATE cairn_subscriber)
foreach(name send_frames send_wheels)
  add_executable(${name} EXCLUDE_FROM_ALL examples/${name}.cpp)
  target_link_libraries(${name} PRIVATE cairn_messages PkgConfig::ZMQ)
endforeach()
