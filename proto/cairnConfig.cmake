# find_package(cairn) gives the target cairn::subscriber: the client library, with its messages.
include(CMakeFindDependencyMacro)
find_dependency(Protobuf 3.21)
find_dependency(PkgConfig)
pkg_check_modules(ZMQ REQUIRED QUIET IMPORTED_TARGET libzmq)
pkg_check_modules(ZSTD REQUIRED QUIET IMPORTED_TARGET libzstd)
include(${CMAKE_CURRENT_LIST_DIR}/cairnTargets.cmake)
