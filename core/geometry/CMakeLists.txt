add_library(cairn_geometry camera.cpp lens_models.cpp pose.cpp ray.cpp rigid_fit.cpp uncertain_pose.cpp)
target_link_libraries(cairn_geometry PUBLIC Eigen3::Eigen)
