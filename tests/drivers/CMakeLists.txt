find_library(RAPIDCHECK rapidcheck REQUIRED)

cairn_test(recordings_test
  SOURCES calibration/calibration_test.cpp recordings/black_box_test.cpp recordings/recording_test.cpp
          recordings/sample_file_test.cpp recordings/trajectory_file_test.cpp text/text_test.cpp
  LIBRARIES cairn_recordings cairn_text ${RAPIDCHECK})

# On its own, as OpenCV's codecs are slow to load.
cairn_test(image_file_test
  SOURCES recordings/image_file_test.cpp
  LIBRARIES cairn_recordings opencv_reference opencv::imgcodecs)

cairn_test(simulator_test
  SOURCES simulator/renderer_test.cpp simulator/sensors_test.cpp simulator/simulator_test.cpp
  LIBRARIES cairn_simulator opencv_reference)

cairn_test(hardware_test
  SOURCES cameras/firewire/firewire_test.cpp iio/iio_test.cpp wheel/controller_input_test.cpp
  LIBRARIES cairn_firewire cairn_iio cairn_wheel hwy::hwy opencv_reference)
