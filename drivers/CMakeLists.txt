find_package(fmt REQUIRED)

add_subdirectory(text)
add_subdirectory(calibration)
add_subdirectory(recordings)
add_subdirectory(simulator)
add_subdirectory(firewire)
add_subdirectory(iio)
add_subdirectory(wheel)
