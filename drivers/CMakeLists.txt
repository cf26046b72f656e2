foreach(folder text calibration recordings simulator cameras iio wheel)
  add_subdirectory(${folder})
endforeach()
