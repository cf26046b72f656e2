cairn_library(iio COLD PUBLIC cairn_geometry PRIVATE cairn_text fmt::fmt)
