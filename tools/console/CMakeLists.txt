# The console's page. It is the same on every architecture, and only building it needs Node.
find_program(NPM npm)
if(CMAKE_CROSSCOMPILING OR NOT NPM)
  message(STATUS "The console's page is left out: it needs a native build, and npm")
  return()
endif()

set(page ${PROJECT_BINARY_DIR}/share/cairn/console)
set(modules ${CMAKE_CURRENT_SOURCE_DIR}/node_modules/.package-lock.json)
file(GLOB sources CONFIGURE_DEPENDS src/*)
add_custom_command(OUTPUT ${modules} DEPENDS package-lock.json
                   COMMAND ${NPM} ci --loglevel=error WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_custom_target(console_modules DEPENDS ${modules})
add_custom_command(OUTPUT ${page}/index.html DEPENDS ${modules} ${sources} icon.svg index.html vite.config.ts
                   COMMAND ${NPM} run --silent build -- --logLevel warn --outDir ${page}
                   COMMAND ${CMAKE_COMMAND} -E copy node_modules/three/LICENSE ${page}/three.LICENSE
                   WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_custom_target(console_page ALL DEPENDS ${page}/index.html)
add_dependencies(console_page console_modules)
install(DIRECTORY ${page} DESTINATION share/cairn COMPONENT operator OPTIONAL)
