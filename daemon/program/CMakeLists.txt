find_package(CLI11 REQUIRED)
find_package(spdlog REQUIRED)

add_library(cairn_program command_line.cpp log.cpp spelling.cpp stop_request.cpp)
target_link_libraries(cairn_program PUBLIC cairn_channels fmt::fmt PRIVATE CLI11::CLI11 spdlog::spdlog)
target_compile_options(cairn_program PRIVATE -O1)  # Runs once, and is slow to optimise.
set_source_files_properties(command_line.cpp PROPERTIES COMPILE_DEFINITIONS CAIRN_VERSION="${PROJECT_VERSION}")
