cairn_library(config COLD PUBLIC cairn_cameras cairn_slam cairn_endpoints cairn_experiments cairn_mission cairn_program cairn_simulator
  PRIVATE cairn_recordings cairn_text yaml-cpp)
