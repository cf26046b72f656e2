cairn_library(mission COLD PUBLIC cairn_program cairn_store
  PRIVATE cairn_recordings cairn_text nlohmann_json::nlohmann_json)
