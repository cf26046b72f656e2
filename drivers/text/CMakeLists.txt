find_package(tinyxml2 REQUIRED)
find_package(yaml-cpp REQUIRED)

add_library(cairn_text decimal.cpp key_file.cpp text_file.cpp text_table.cpp yaml_text.cpp)
target_link_libraries(cairn_text PRIVATE fmt::fmt tinyxml2::tinyxml2 yaml-cpp)
