cairn_library(multimap PUBLIC cairn_estimators)
