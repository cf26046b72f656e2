cairn_library(geometry)
