cairn_test(geometry_test
  SOURCES geometry/camera_test.cpp geometry/pose_test.cpp
  LIBRARIES cairn_geometry opencv_reference)

cairn_test(evaluation_test
  SOURCES evaluation/evaluation_test.cpp
  LIBRARIES cairn_evaluation cairn_recordings)
