# 32-bit ARM with NEON and VFPv4: a Cortex-A7 or later. That is more than Debian's baseline asks.
set(CAIRN_ARCH armhf)
set(CAIRN_TRIPLET arm-linux-gnueabihf)
set(CAIRN_QEMU qemu-arm -cpu cortex-a15)
set(CMAKE_SYSTEM_PROCESSOR armv7l)
set(CMAKE_CXX_FLAGS_INIT "-mfpu=neon-vfpv4 -mfp16-format=ieee -D_FILE_OFFSET_BITS=64 -Wno-psabi")
include(${CMAKE_CURRENT_LIST_DIR}/debian-cross.cmake)
