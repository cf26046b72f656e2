# A project of its own, against the installed library, or against a checkout with -DCAIRN_SOURCE=FOLDER.
cmake_minimum_required(VERSION 3.25)
project(track_folder CXX)

if(CAIRN_SOURCE)
  add_subdirectory(${CAIRN_SOURCE} cairn)
else()
  find_package(cairn REQUIRED COMPONENTS slam)
endif()

add_executable(track_folder track_folder.cpp)
target_link_libraries(track_folder PRIVATE cairn::slam)
