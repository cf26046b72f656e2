find_package(Ceres 2.1 REQUIRED)

add_library(cairn_batch batch.cpp batch_costs.cpp batch_problem.cpp batch_state.cpp marginal_covariances.cpp)
target_link_libraries(cairn_batch PUBLIC cairn_estimators cairn_map_graph PRIVATE Ceres::ceres)
