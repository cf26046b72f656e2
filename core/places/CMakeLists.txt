cairn_library(places PUBLIC cairn_estimators PRIVATE Ceres::ceres)
