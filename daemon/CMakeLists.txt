foreach(folder channels program service store mission config pipeline link robot)
  add_subdirectory(${folder})
endforeach()

cairn_library(daemon COLD EXCEPT main.cpp PUBLIC cairn_config cairn_link PRIVATE cairn_robot)

add_executable(cairnd main.cpp)
target_link_libraries(cairnd PRIVATE cairn_daemon)
target_precompile_headers(cairnd REUSE_FROM cairn_geometry)
