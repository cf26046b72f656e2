cairn_library(program COLD PUBLIC cairn_channels fmt::fmt PRIVATE CLI11::CLI11 spdlog::spdlog)
target_compile_definitions(cairn_program PRIVATE CAIRN_VERSION="${PROJECT_VERSION}")
