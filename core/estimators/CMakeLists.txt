find_package(Boost 1.74 REQUIRED)

add_library(cairn_estimators
  consensus.cpp estimator.cpp pose_fit.cpp stored_keyframe.cpp trajectory_history.cpp
  bearing/bearing_particle.cpp bearing/bearing_slam.cpp bearing/feature_grid.cpp
  fastslam/bkd_tree.cpp fastslam/fastslam.cpp fastslam/particle.cpp fastslam/stereo_sift.cpp fastslam/three_point.cpp
  filters/filter_relay.cpp filters/filter_tracker.cpp filters/motion_prior.cpp filters/sigma_points.cpp
  filters/stereo_point.cpp
  kalman/joint_state.cpp kalman/kalman_filter.cpp kalman/landmark_model.cpp kalman/process_model.cpp
  multimap/landmark_terms.cpp multimap/marginal_prior.cpp multimap/marginalisation.cpp multimap/motion_links.cpp
  multimap/motion_terms.cpp multimap/observation_model.cpp multimap/pose_search.cpp
  multimap/smoother.cpp multimap/track_table.cpp multimap/tracker.cpp multimap/window_solver.cpp
  multimap/window_state.cpp multimap/view_odometry.cpp
  scanmatch/registration.cpp scanmatch/scan.cpp scanmatch/scan_matcher.cpp)
target_link_libraries(cairn_estimators PUBLIC cairn_depth cairn_detectors cairn_motion cairn_vision Boost::headers)

add_subdirectory(batch)
