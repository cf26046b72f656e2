cairn_library(batch PUBLIC cairn_multimap cairn_places PRIVATE Ceres::ceres)
