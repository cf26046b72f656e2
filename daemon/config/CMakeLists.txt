find_package(yaml-cpp REQUIRED)

add_library(cairn_config config.cpp config_flags.cpp config_key.cpp estimator_keys.cpp mission_setup.cpp
  recorded_settings.cpp setting.cpp)
target_link_libraries(cairn_config
  PUBLIC cairn_endpoints cairn_estimators cairn_mission cairn_program cairn_simulator
  PRIVATE cairn_recordings cairn_text yaml-cpp)
target_compile_options(cairn_config PRIVATE -O1)  # Runs once, and is slow to optimise.
