cairn_library(experiments FOLDERS bearing fastslam filters kalman scanmatch
  PUBLIC cairn_mapping cairn_multimap PRIVATE opencv::features2d opencv::imgproc opencv::core)
