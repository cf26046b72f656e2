find_package(nlohmann_json 3.11 REQUIRED)

add_library(cairn_mission
  marker_edit.cpp mission_directory.cpp mission_past.cpp mission_summary.cpp mission_writer.cpp output_file.cpp
  output_frame.cpp sensor_log.cpp summary_json.cpp)
target_link_libraries(cairn_mission
  PUBLIC cairn_estimators cairn_store
  PRIVATE cairn_program cairn_recordings cairn_text nlohmann_json::nlohmann_json)
