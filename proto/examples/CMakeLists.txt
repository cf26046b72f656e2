# A project of its own, against the installed library: cmake -S . -B /tmp/examples && cmake --build /tmp/examples
cmake_minimum_required(VERSION 3.16)
project(cairn_examples CXX)
find_package(cairn REQUIRED)

foreach(name print_poses send_frames send_wheels)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE cairn::subscriber)
endforeach()
