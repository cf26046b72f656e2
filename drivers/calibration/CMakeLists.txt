cairn_library(calibration COLD PUBLIC cairn_geometry PRIVATE cairn_text fmt::fmt)
