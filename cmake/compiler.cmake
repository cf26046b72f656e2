# Language level, warnings and optimisation for every target.
option(CAIRN_WERROR "Treat warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

# The presets compile a target's files in batches, since most of the time for one file goes on Eigen's templates.
set(CMAKE_UNITY_BUILD_BATCH_SIZE 13)

# For files that cannot share a batch, such as those that Highway includes again for each instruction set.
function(compile_alone)
  set_source_files_properties(${ARGN} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With a base directory, checkouts in different places share one cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

add_compile_options(-Wall -Wextra -Wshadow -Wnon-virtual-dtor -Woverloaded-virtual -fno-math-errno)
if(CAIRN_WERROR)
  add_compile_options(-Werror)
endif()

# The kernels keep vectors in structs, which SVE's cannot be. Every processor with SVE also has NEON.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
  add_compile_definitions("HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
endif()

# Headers are named from the root: "core/geometry/pose.hpp".
include_directories(${PROJECT_SOURCE_DIR})
