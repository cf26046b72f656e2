add_library(cairn_pipeline
  capture.cpp channels.cpp check.cpp dense.cpp global.cpp governor.cpp packed_terrain.cpp pipeline.cpp playback.cpp
  record.cpp scripted_estimator.cpp smooth.cpp stage_thread.cpp store.cpp track.cpp)
target_link_libraries(cairn_pipeline PUBLIC cairn_channels cairn_estimators cairn_mission cairn_places cairn_program
  cairn_recordings cairn_rig_check PRIVATE cairn_grid_cells)
