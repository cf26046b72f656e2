cairn_library(evaluation COLD PUBLIC cairn_geometry)
