# Each folder here is a camera's driver, or in `head` what they share, and makes the library cairn_FOLDER.
cairn_library(cameras COLD PUBLIC cairn_calibration)
file(GLOB drivers CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(driver IN LISTS drivers)
  cmake_path(GET driver PARENT_PATH folder)
  cmake_path(GET folder FILENAME name)
  add_subdirectory(${name})
  target_link_libraries(cairn_cameras PUBLIC cairn_${name})
endforeach()
