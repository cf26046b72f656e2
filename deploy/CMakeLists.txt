# What `cmake --install` puts where. The component "operator" is the package cairn, "robot" is cairn-robot, and
# "ros2" is cairn-ros2.
find_program(SCDOC scdoc REQUIRED)

foreach(page cairn.1 cairnd.8)
  add_custom_command(OUTPUT ${page} DEPENDS man/${page}.scd
                     COMMAND ${SCDOC} < ${CMAKE_CURRENT_SOURCE_DIR}/man/${page}.scd > ${page})
endforeach()
add_custom_target(man_pages ALL DEPENDS cairn.1 cairnd.8)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME operator)
install(TARGETS cairn DESTINATION bin)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/cairn.1 DESTINATION share/man/man1)
install(DIRECTORY ../proto/cairn/v1 DESTINATION share/cairn/proto/cairn)
# The client library. Its headers are named as a client names them.
install(TARGETS cairn_endpoints cairn_grid_cells cairn_messages cairn_subscriber EXPORT subscriberTargets
        ARCHIVE DESTINATION lib INCLUDES DESTINATION include)
install(EXPORT subscriberTargets NAMESPACE cairn:: DESTINATION lib/cmake/cairn)
install(FILES cairnConfig.cmake DESTINATION lib/cmake/cairn)
install(DIRECTORY ../proto/cairn ${PROJECT_BINARY_DIR}/proto/cairn DESTINATION include
        FILES_MATCHING PATTERN *.hpp PATTERN *.pb.h)
install(TARGETS cairn_shared EXPORT slamTargets LIBRARY DESTINATION lib
        FILE_SET HEADERS DESTINATION include FILE_SET parts DESTINATION include/cairn/slam)
install(EXPORT slamTargets NAMESPACE cairn:: DESTINATION lib/cmake/cairn)
install(DIRECTORY ../tools/library/example/ DESTINATION share/doc/cairn/examples/slam)
install(DIRECTORY ../docs/ ../proto/examples DESTINATION share/doc/cairn)

install(TARGETS cairn-ros2 DESTINATION bin COMPONENT ros2)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME robot)
install(TARGETS cairnd DESTINATION bin)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/cairnd.8 DESTINATION share/man/man8)
install(FILES 70-cairn.rules DESTINATION lib/udev/rules.d)
install(FILES cairn.sysusers DESTINATION lib/sysusers.d RENAME cairn.conf)
configure_file(install_service.cmake.in install_service.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/install_service.cmake)
