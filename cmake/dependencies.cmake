# Every library that Cairn is built with. packages.txt has their Debian names.
find_package(Boost 1.74 REQUIRED)
find_package(Ceres 2.1 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Protobuf 3.21 REQUIRED)
find_package(SQLiteCpp 3.2 REQUIRED)
foreach(name BZip2 CLI11 PNG PkgConfig SQLite3 TIFF Threads ZLIB fmt hwy nlohmann_json octomap spdlog tinyxml2 yaml-cpp)
  find_package(${name} REQUIRED)
endforeach()
# clang and the g++ that built Debian's fmt give one of its functions different names.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  target_compile_definitions(fmt::fmt INTERFACE FMT_HEADER_ONLY)
endif()
set(names CAIRO DC1394 ENET HTTPLIB LZ4 SODIUM SYSTEMD TURBOJPEG ZMQ ZSTD)
set(modules cairo libdc1394-2 libenet cpp-httplib liblz4 libsodium libsystemd libturbojpeg libzmq libzstd)
foreach(name module IN ZIP_LISTS names modules)
  pkg_check_modules(${name} REQUIRED IMPORTED_TARGET ${module})
endforeach()
pkg_check_modules(FFMPEG REQUIRED libavformat libswscale)  # For its headers; it is loaded when it is needed.

# OpenCV's CMake files come only with the package of all its modules, so the few that we use are found by name.
# Each becomes the target opencv::MODULE. Only `cairn` and the tests may link imgcodecs or calib3d.
find_path(OPENCV_INCLUDE_DIR opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
function(find_opencv)
  foreach(module IN LISTS ARGN)
    if(NOT TARGET opencv::${module})
      find_library(OPENCV_${module} opencv_${module} REQUIRED)
      add_library(opencv::${module} UNKNOWN IMPORTED)
      set_target_properties(opencv::${module} PROPERTIES IMPORTED_LOCATION ${OPENCV_${module}}
                                                         INTERFACE_INCLUDE_DIRECTORIES ${OPENCV_INCLUDE_DIR})
    endif()
  endforeach()
endfunction()
find_opencv(core imgproc features2d calib3d)
