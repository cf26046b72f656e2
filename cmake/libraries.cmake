# What nearly every file includes is parsed once.
set(CAIRN_PRECOMPILED_HEADERS <algorithm> <array> <deque> <filesystem> <functional> <map> <memory> <optional> <random>
    <set> <span> <string> <variant> <vector> <Eigen/Cholesky> <Eigen/Geometry>)

# Headers are named from the root: "core/geometry/pose.hpp".
add_library(cairn_headers INTERFACE)
target_include_directories(cairn_headers INTERFACE ${PROJECT_SOURCE_DIR})
target_link_libraries(cairn_headers INTERFACE Boost::headers Eigen3::Eigen)
target_compile_features(cairn_headers INTERFACE cxx_std_20)

# For files that cannot share a batch, such as those that Highway includes again for each instruction set.
function(compile_alone)
  set_source_files_properties(${ARGN} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
endfunction()

# The library cairn_NAME, of every source in this folder and in FOLDERS but those in EXCEPT. The other arguments are those
# of target_link_libraries. COLD code runs too seldom to be worth the compiler's full effort.
function(cairn_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "COLD" "" "FOLDERS;EXCEPT;PUBLIC;PRIVATE")
  list(TRANSFORM arg_FOLDERS APPEND /*.cpp)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp ${arg_FOLDERS})
  list(REMOVE_ITEM sources ${arg_EXCEPT})
  add_library(cairn_${name} STATIC ${sources})
  target_link_libraries(cairn_${name} PUBLIC cairn_headers ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
  if(arg_COLD)
    target_compile_options(cairn_${name} PRIVATE -O1)
  endif()
  if(name STREQUAL geometry)
    target_precompile_headers(cairn_geometry PRIVATE ${CAIRN_PRECOMPILED_HEADERS})
  else()
    target_precompile_headers(cairn_${name} REUSE_FROM cairn_geometry)
  endif()
endfunction()
