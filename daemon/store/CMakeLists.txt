find_package(SQLite3 REQUIRED)
find_package(SQLiteCpp 3.2 REQUIRED)

add_library(cairn_store
  byte_coder.cpp keyframe_record.cpp mission_database.cpp mission_format.cpp mission_reader.cpp place_pager.cpp
  refined_database.cpp submap_format.cpp submap_pager.cpp)
target_link_libraries(cairn_store PUBLIC cairn_estimators cairn_map_graph cairn_mapping
  PRIVATE PkgConfig::ZSTD fmt::fmt SQLiteCpp SQLite::SQLite3)
