cairn_library(robot COLD PUBLIC cairn_config cairn_iio cairn_link cairn_service cairn_wheel PRIVATE cairn_recordings)
