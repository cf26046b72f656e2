# OpenCV's CMake files come only with the package of all its modules, so the few that we use are found by name.
# Each becomes the target opencv::MODULE. Only `cairn` and the tests may link imgcodecs or calib3d.
find_path(OPENCV_INCLUDE_DIR opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
function(find_opencv)
  foreach(module IN LISTS ARGN)
    if(NOT TARGET opencv::${module})
      find_library(OPENCV_${module} opencv_${module} REQUIRED)
      add_library(opencv::${module} UNKNOWN IMPORTED GLOBAL)
      set_target_properties(opencv::${module} PROPERTIES IMPORTED_LOCATION ${OPENCV_${module}}
                                                         INTERFACE_INCLUDE_DIRECTORIES ${OPENCV_INCLUDE_DIR})
    endif()
  endforeach()
endfunction()
