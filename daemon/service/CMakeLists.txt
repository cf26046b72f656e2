find_package(PkgConfig REQUIRED)
pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET libsystemd)

add_library(cairn_real_time real_time.cpp)
target_link_libraries(cairn_real_time PRIVATE fmt::fmt)

add_library(cairn_service supervisor.cpp)
target_link_libraries(cairn_service PUBLIC cairn_pipeline cairn_real_time PRIVATE PkgConfig::SYSTEMD)
