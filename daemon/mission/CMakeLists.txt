cairn_library(mission COLD PUBLIC cairn_store
  PRIVATE cairn_program cairn_recordings cairn_text nlohmann_json::nlohmann_json)
