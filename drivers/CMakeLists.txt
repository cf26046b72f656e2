foreach(folder text calibration recordings simulator cameras/firewire iio wheel)
  add_subdirectory(${folder})
endforeach()
