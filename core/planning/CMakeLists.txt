cairn_library(planning PUBLIC cairn_mapping PRIVATE fmt::fmt)
