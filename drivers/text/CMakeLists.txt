cairn_library(text PRIVATE fmt::fmt tinyxml2::tinyxml2 yaml-cpp)
