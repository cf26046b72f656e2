find_package(Ceres 2.1 REQUIRED)

add_library(cairn_map_graph map_graph.cpp)
target_link_libraries(cairn_map_graph PUBLIC cairn_geometry)

add_library(cairn_places
  descriptor.cpp global_map.cpp graph_paths.cpp heading_revisions.cpp held_places.cpp locate.cpp place_index.cpp
  pose_graph.cpp reduced_graph.cpp scene_view.cpp)
target_link_libraries(cairn_places PUBLIC cairn_map_graph cairn_estimators PRIVATE Ceres::ceres)
