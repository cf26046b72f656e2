# Only the `fuzz` preset links it. Elsewhere it is there for the linter.
if(NOT CAIRN_FUZZ)
  add_library(fuzz_parsers OBJECT EXCLUDE_FROM_ALL parsers.cpp)
  target_link_libraries(fuzz_parsers PRIVATE cairn_geometry)
  return()
endif()

# These are named one by one, as their libraries would bring in all the estimators.
set(parsers core/mapping/voxel_grid.cpp daemon/config/setting.cpp daemon/program/spelling.cpp
            daemon/store/mission_format.cpp daemon/store/submap_format.cpp)
list(TRANSFORM parsers PREPEND ${PROJECT_SOURCE_DIR}/)
add_executable(fuzz_parsers parsers.cpp ${parsers})
target_link_libraries(fuzz_parsers PRIVATE cairn_iio cairn_recordings PkgConfig::ZSTD)
target_link_options(fuzz_parsers PRIVATE -fsanitize=fuzzer)
