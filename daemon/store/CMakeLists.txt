cairn_library(store PUBLIC cairn_mapping cairn_places PRIVATE PkgConfig::ZSTD fmt::fmt SQLiteCpp SQLite::SQLite3 ZLIB::ZLIB)
