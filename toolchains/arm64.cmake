# 64-bit ARM, where NEON is always present.
set(CAIRN_ARCH arm64)
set(CAIRN_TRIPLET aarch64-linux-gnu)
set(CAIRN_QEMU qemu-aarch64 -cpu cortex-a72)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_FLAGS_INIT -Wno-psabi)  # Notes on how older compilers passed arguments.
include(${CMAKE_CURRENT_LIST_DIR}/debian-cross.cmake)
