find_package(Eigen3 3.4 REQUIRED NO_MODULE)

add_subdirectory(geometry)
add_subdirectory(vision)
add_subdirectory(motion)
add_subdirectory(estimators)
add_subdirectory(places)
add_subdirectory(mapping)
add_subdirectory(evaluation)
