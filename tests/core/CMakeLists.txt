cairn_test(geometry_test
  SOURCES evaluation/consistency_test.cpp evaluation/evaluation_test.cpp geometry/camera_test.cpp
          geometry/learnt_rig_test.cpp geometry/pose_test.cpp motion/motion_test.cpp
  LIBRARIES cairn_evaluation cairn_motion cairn_recordings opencv_reference)

cairn_test(images_test
  SOURCES mapping/depth_test.cpp mapping/map_test.cpp mapping/terrain_test.cpp planning/route_test.cpp
          registration/registration_test.cpp vision/kernels_test.cpp vision/rig_check_test.cpp vision/tracking_test.cpp
  LIBRARIES cairn_planning cairn_registration cairn_simulator cairn_store hwy::hwy opencv_reference opencv::imgcodecs)

cairn_test(estimators_test
  SOURCES experiments/filter_parts_test.cpp multimap/residuals_test.cpp multimap/window_test.cpp
          vision/frame_pose_test.cpp
  LIBRARIES cairn_experiments Ceres::ceres)

cairn_test(scenarios_test NATIVE
  SOURCES batch/batch_test.cpp experiments/filters_test.cpp places/global_map_test.cpp places/heading_revisions_test.cpp
          slam/faults_test.cpp slam/learning_test.cpp slam/slam_test.cpp
  LIBRARIES cairn_batch cairn_evaluation cairn_experiments cairn_recordings cairn_simulator cairn_slam cairn_store
            Ceres::ceres)

cairn_test(courses_test LABEL slow
  SOURCES slam/courses_test.cpp
  LIBRARIES cairn_evaluation cairn_experiments cairn_simulator cairn_slam)

cairn_test(trust_test NATIVE SOURCES slam/random_faults_test.cpp slam/trust_test.cpp
  LIBRARIES cairn_evaluation cairn_experiments cairn_simulator cairn_slam)
cairn_test(more_random_faults_test LABEL slow SOURCES slam/random_faults_test.cpp
  LIBRARIES cairn_evaluation cairn_experiments cairn_simulator cairn_slam)
if(NOT CMAKE_CROSSCOMPILING)
  target_compile_definitions(trust_test PRIVATE CAIRN_FIRST_DRAW=1000 CAIRN_DRAWS=50)
  target_compile_definitions(more_random_faults_test PRIVATE CAIRN_FIRST_DRAW=1050 CAIRN_DRAWS=450)
endif()
