add_executable(cairn
  main.cpp
  progress_bar.cpp
)
target_link_libraries(cairn PRIVATE
  cairn_program
)
