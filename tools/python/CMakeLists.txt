# Puts the Python package together in python/ of the build folder, for the tests and the Debian package.
set(root ${PROJECT_BINARY_DIR}/python)
file(GLOB sources CONFIGURE_DEPENDS cairn/*.py cairn/py.typed)
file(GLOB messages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/proto/cairn/v1/*.proto)
add_custom_command(OUTPUT ${root}/cairn/v1/__init__.py DEPENDS ${sources} ${messages}
                   COMMAND ${CMAKE_COMMAND} -E copy ${sources} ${root}/cairn
                   COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR}/proto --python_out=${root} --pyi_out=${root} ${messages}
                   COMMAND ${CMAKE_COMMAND} -E touch ${root}/cairn/v1/__init__.py)
add_custom_target(python_package ALL DEPENDS ${root}/cairn/v1/__init__.py)
install(DIRECTORY ${root}/cairn DESTINATION lib/python3/dist-packages COMPONENT operator PATTERN __pycache__ EXCLUDE)
install(DIRECTORY examples DESTINATION share/doc/cairn COMPONENT operator PATTERN __pycache__ EXCLUDE)
