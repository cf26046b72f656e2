cairn_test(geometry_test
  SOURCES geometry/camera_test.cpp geometry/pose_test.cpp
  LIBRARIES cairn_geometry opencv_reference)

cairn_test(evaluation_test
  SOURCES evaluation/consistency_test.cpp evaluation/evaluation_test.cpp
  LIBRARIES cairn_evaluation cairn_recordings)

cairn_test(vision_test
  SOURCES vision/kernels_test.cpp vision/rig_check_test.cpp vision/tracking_test.cpp
  LIBRARIES cairn_simulator cairn_vision hwy::hwy opencv_reference)

find_library(OPENCV_imgcodecs opencv_imgcodecs REQUIRED)
cairn_test(mapping_test
  SOURCES mapping/depth_test.cpp mapping/map_test.cpp
  LIBRARIES cairn_mapping cairn_simulator cairn_store hwy::hwy opencv_reference ${OPENCV_imgcodecs})

cairn_test(motion_test
  SOURCES motion/motion_test.cpp
  LIBRARIES cairn_motion)

cairn_test(estimators_test
  SOURCES estimators/frame_pose_test.cpp estimators/residuals_test.cpp estimators/window_test.cpp
  LIBRARIES cairn_experiments cairn_places Ceres::ceres)

cairn_test(filter_parts_test
  SOURCES estimators/filter_parts_test.cpp
  LIBRARIES cairn_experiments cairn_places)

cairn_test(filters_test NATIVE
  SOURCES estimators/filters_test.cpp
  LIBRARIES cairn_evaluation cairn_experiments cairn_places cairn_simulator)

cairn_test(scenarios_test NATIVE
  SOURCES estimators/batch_test.cpp estimators/faults_test.cpp places/global_map_test.cpp
          places/heading_revisions_test.cpp
  LIBRARIES cairn_batch cairn_evaluation cairn_experiments cairn_places cairn_recordings cairn_simulator cairn_store Ceres::ceres)

cairn_test(courses_test LABEL slow
  SOURCES estimators/courses_test.cpp
  LIBRARIES cairn_evaluation cairn_experiments cairn_places cairn_simulator)
