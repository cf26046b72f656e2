cairn_test(daemon_test
  SOURCES config_test.cpp database_test.cpp datagram_test.cpp format_test.cpp governor_test.cpp mission_test.cpp
          publish_socket_test.cpp session_test.cpp
  LIBRARIES cairn_daemon cairn_subscriber SQLiteCpp)

cairn_test(endurance_test NATIVE SOURCES long_mission_test.cpp salvage_test.cpp LIBRARIES cairn_daemon)
# CTest would give two tests of one name one label.
cairn_test(more_damage_test LABEL slow PREFIX More SOURCES salvage_test.cpp LIBRARIES cairn_daemon)
if(NOT CMAKE_CROSSCOMPILING)
  target_compile_definitions(endurance_test PRIVATE CAIRN_TRIALS=60)
  target_compile_definitions(more_damage_test PRIVATE CAIRN_TRIALS=500)
endif()

# All that the tsan preset builds and runs.
cairn_test(threads_test LABEL threads
  SOURCES channels_test.cpp live_mission_test.cpp pipeline_test.cpp
  LIBRARIES cairn_daemon cairn_recordings cairn_simulator cairn_subscriber)

# The sanitizers hook the same functions.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  compile_alone(call_hooks.cpp)
  cairn_test(real_time_test NATIVE
    SOURCES call_hooks.cpp real_time_test.cpp
    LIBRARIES -Wl,--no-as-needed dc1394_stand_in stand_in_bus cairn_daemon PkgConfig::ZMQ)
endif()
