cairn_library(motion PUBLIC cairn_geometry)
