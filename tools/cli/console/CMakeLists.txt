pkg_check_modules(HTTPLIB REQUIRED IMPORTED_TARGET cpp-httplib)

add_library(cairn_page_server page_server.cpp)
target_link_libraries(cairn_page_server PRIVATE cairn_program cairn_text PkgConfig::HTTPLIB)
target_compile_options(cairn_page_server PRIVATE -O1)  # Its time goes in the library, and it is slow to optimise.

target_sources(cairn PRIVATE board.cpp board_files.cpp console.cpp)
target_link_libraries(cairn PRIVATE cairn_page_server)
