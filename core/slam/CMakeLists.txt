cairn_library(slam COLD PUBLIC cairn_multimap cairn_registration PRIVATE fmt::fmt)
