cairn_library(slam COLD PUBLIC cairn_mapping cairn_multimap cairn_places PRIVATE fmt::fmt)
