find_package(fmt REQUIRED)

add_subdirectory(channels)
add_subdirectory(program)
add_subdirectory(store)
add_subdirectory(mission)
add_subdirectory(config)
add_subdirectory(pipeline)
add_subdirectory(link)
add_subdirectory(service)
add_subdirectory(robot)

add_library(cairn_daemon live_mission.cpp)
target_link_libraries(cairn_daemon PUBLIC cairn_config cairn_link PRIVATE cairn_robot cairn_service)

add_executable(cairnd main.cpp)
target_link_libraries(cairnd PRIVATE cairn_daemon)
