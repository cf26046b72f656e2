cairn_library(wheel COLD PUBLIC cairn_geometry PRIVATE cairn_messages fmt::fmt)
