add_library(cairn_iio iio_buffer.cpp iio_devices.cpp iio_imu.cpp scan_type.cpp)
target_link_libraries(cairn_iio PUBLIC cairn_geometry PRIVATE cairn_text fmt::fmt)
