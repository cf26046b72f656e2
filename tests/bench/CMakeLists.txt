add_executable(real_time_bench EXCLUDE_FROM_ALL real_time_bench.cpp)
target_link_libraries(real_time_bench PRIVATE cairn_evaluation cairn_recordings cairn_simulator system_fixtures)
target_compile_options(real_time_bench PRIVATE -O1)

add_executable(disparity_bench EXCLUDE_FROM_ALL disparity_bench.cpp)
target_link_libraries(disparity_bench PRIVATE cairn_mapping fmt::fmt opencv_reference opencv::imgcodecs)

add_executable(kernel_bench EXCLUDE_FROM_ALL kernel_bench.cpp)
target_link_libraries(kernel_bench PRIVATE cairn_places cairn_simulator fmt::fmt opencv_reference opencv::features2d)

add_executable(stage_bench EXCLUDE_FROM_ALL stage_bench.cpp)
target_link_libraries(stage_bench PRIVATE cairn_recordings cairn_simulator cairn_slam fmt::fmt opencv_reference)

add_executable(map_trial EXCLUDE_FROM_ALL map_trial.cpp)
target_link_libraries(map_trial PRIVATE cairn_cli fmt::fmt)
target_compile_options(map_trial PRIVATE -O1)

add_executable(route_bench EXCLUDE_FROM_ALL route_bench.cpp)
target_link_libraries(route_bench PRIVATE cairn_planning fmt::fmt)
