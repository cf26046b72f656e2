add_library(cairn_text decimal.cpp text_file.cpp text_table.cpp)
target_link_libraries(cairn_text PRIVATE fmt::fmt)
